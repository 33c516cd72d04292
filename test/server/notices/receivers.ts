import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { simpleParser } from "mailparser";
import { SMTPServer } from "smtp-server";

export const HOSTILE = `<img src=x onerror="alert(1)"> & ]]> <!channel> @all [a](b)`;
/** Matches what is neither printable nor a line's end. */
export const CONTROL_CODE = /(?![\n\t])[\p{Cc}\u2028\u202e]/u;

/** Records every request, and in `notices` those that it took. `answer` is a status and headers, or null for silence. */
export async function webhookReceiver() {
  const receiver = { answer: [204], requests: [], notices: [] };
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    const { answer } = receiver;
    receiver.requests.push({ path: request.url, headers: request.headers, body });
    if (answer?.[0] < 300) receiver.notices.push(JSON.parse(body));
    if (answer) response.writeHead(...answer).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return Object.assign(receiver, {
    host: `127.0.0.1:${server.address().port}`,
    close() {
      server.close();
      server.closeAllConnections();
    },
  });
}

/** A mail server that takes the user `robot@example.org` with `password`. */
export async function mailReceiver(password, options = {}) {
  const mails = [];
  const server = new SMTPServer({
    allowInsecureAuth: true,
    disabledCommands: ["STARTTLS"],
    disableReverseLookup: true,
    closeTimeout: 1,
    onAuth: (auth, _session, done) =>
      auth.username === "robot@example.org" && auth.password === password
        ? done(null, { user: auth.username })
        : done(new Error(`${auth.password} is wrong`)),
    async onData(stream, { envelope }, done) {
      const recipients = envelope.rcptTo.map(({ address }) => address);
      mails.push({ ...(await simpleParser(stream)), recipients });
      done();
    },
    ...options,
  });
  // A client that hangs up is no fault of the test.
  server.on("error", () => {});
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `smtp://robot%40example.org@127.0.0.1:${server.server.address().port}`;
  return { mails, url, close: () => server.close() };
}
