import type { ComponentChildren, JSX } from "preact";
import { useEffect, useErrorBoundary, useLayoutEffect, useRef, useState } from "preact/hooks";
import { type Address, AddressContext, parseAddress } from "./lib/address.ts";
import { request } from "./lib/api.ts";
import { ConnectionContext, useConnection, useServer } from "./lib/connection.ts";
import { signInLink } from "./parts/bits.tsx";
import { Heading, Notice } from "./parts/layout.tsx";
import { routeTo, SECTIONS } from "./routes.tsx";
import { SignIn } from "./views/sign-in.tsx";

export function Shell(): JSX.Element {
  const connection = useServer();
  const address = useAddress();
  const main = useRef<HTMLElement | null>(null);
  const isFirstView = useRef(true);
  useLayoutEffect(() => {
    if (!isFirstView.current) main.current?.focus({ preventScroll: true });
    isFirstView.current = false;
    scrollTo(0, 0);
  }, [address.path]);
  useEffect(() => {
    addEventListener("keydown", searchOnSlash);
    return () => removeEventListener("keydown", searchOnSlash);
  }, []);

  const { section, view } = routeTo(address.path);
  const mustSignIn = connection.session?.mayRead === false;
  return (
    <ConnectionContext.Provider value={connection}>
      <AddressContext.Provider value={address}>
        <header class="top">
          <button type="button" class="skip" onClick={() => main.current?.focus()}>
            Skip to the content
          </button>
          <a class="brand" href="#/">
            webhooksd
          </a>
          {!mustSignIn && <Navigation section={section} />}
        </header>
        <main ref={main} tabIndex={-1}>
          {connection.state === "offline" && !mustSignIn && (
            <Notice state="held">
              The server cannot be reached, so what you see may be out of date. This page keeps trying.
            </Notice>
          )}
          <Boundary key={address.path}>{mustSignIn ? <SignIn /> : connection.session && view}</Boundary>
        </main>
        {!mustSignIn && (
          <footer class="foot">
            <a href="feed.atom">Atom feed</a>
            <a href="feed.json">JSON feed</a>
            <a href="repo/key.pub">Public key</a>
          </footer>
        )}
      </AddressContext.Provider>
    </ConnectionContext.Provider>
  );
}

function Navigation({ section }: { section: string | null }): JSX.Element {
  const { session, state, refresh } = useConnection();
  const signOut = (): Promise<void> => request("session", { method: "DELETE" }).then(refresh, refresh);
  return (
    <>
      <nav aria-label="Sections">
        {Object.entries(SECTIONS).map(([name, path]) => (
          <a key={name} href={`#${path}`} aria-current={name === section && "page"}>
            {name}
          </a>
        ))}
      </nav>
      <span class={`pulse ${state}`}>{state}</span>
      {session?.admin ? (
        <button type="button" onClick={signOut}>
          Sign out
        </button>
      ) : (
        <a class="button" href={signInLink()}>
          Sign in
        </a>
      )}
    </>
  );
}

function Boundary({ children }: { children: ComponentChildren }): ComponentChildren {
  const [error] = useErrorBoundary((fault) => console.error(fault));
  if (!error) return children;
  return (
    <Heading title="This view could not be drawn">
      Reload the page: the server may have been upgraded. The fault was “{String(error)}”.
    </Heading>
  );
}

function useAddress(): Address {
  const [hash, setHash] = useState(location.hash);
  useLayoutEffect(() => {
    const follow = (): void => setHash(location.hash);
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, []);
  return parseAddress(hash);
}

/** Pressing `/` focuses the search box of the focused panel, or else the first one on the page. */
function searchOnSlash(event: KeyboardEvent): void {
  const target = event.target as Element;
  if (event.key !== "/" || event.ctrlKey || event.metaKey || target.matches("input, select")) return;
  const inside = (parent: ParentNode | null) => parent?.querySelector<HTMLElement>("input[type=search]");
  const search = inside(target.closest(".panel")) ?? inside(document);
  if (search) event.preventDefault();
  search?.focus();
}
