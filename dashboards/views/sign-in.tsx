import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { parseAddress } from "../lib/address.ts";
import { asApiError, request } from "../lib/api.ts";
import { useConnection } from "../lib/connection.ts";
import { Heading } from "../parts/layout.tsx";

/**
 * The sign-in form. A private server shows it in place of any view and keeps the address, so that view appears after
 * signing in.
 */
export function SignIn(): JSX.Element {
  const { session, refresh } = useConnection();
  const [problem, setProblem] = useState("");
  const field = useRef<HTMLInputElement | null>(null);
  useEffect(() => {
    const { path, query } = parseAddress(location.hash);
    if (!session?.admin) field.current?.focus();
    else if (path === "/sign-in")
      location.replace(`#${query.back?.startsWith(path) ? "/" : (query.back ?? "/")}`);
  }, [session?.admin]);

  const submit = async (event: Event): Promise<void> => {
    event.preventDefault();
    try {
      await request("session", {
        method: "POST",
        body: JSON.stringify({ token: field.current?.value.trim() }),
      });
      await refresh();
      // A successful sign-in has removed this form by now, so this message shows only if the cookie was not kept.
      setProblem(
        "The token is right, but this browser did not keep the cookie. Allow cookies for this site.",
      );
    } catch (error) {
      setProblem(asApiError(error).message);
    }
  };
  return (
    <form class="panel sign-in" onSubmit={submit}>
      <Heading title="Sign in">
        {session?.mayRead ? "To retry, cancel or approve, enter" : "This server is private. Enter"} the{" "}
        <code>admin-token</code> of its configuration.
      </Heading>
      <label>
        Admin token
        <input ref={field} type="password" autocomplete="current-password" required />
      </label>
      <p role="alert" class="bad">
        {!session?.admin && problem}
      </p>
      <button type="submit" class="primary">
        Sign in
      </button>
    </form>
  );
}
