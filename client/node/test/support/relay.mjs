// A TCP relay in front of a test's daemon, which can lose replies and cut connections.

import { once } from "node:events";
import { connect, createServer } from "node:net";

export async function relay(t, daemon) {
  const [host, port] = daemon.address.split(":");
  const links = [];
  const server = createServer((near) => {
    const far = connect({ host, port });
    near.pipe(far).pipe(near);
    for (const socket of [near, far]) socket.on("error", () => {});
    links.push({ near, far });
  });
  await once(server.listen(0, host), "listening");
  const cut = () => links.splice(0).forEach(({ near, far }) => [near.destroy(), far.destroy()]);
  t.after(() => [server.close(), cut()]);
  return {
    address: `${host}:${server.address().port}`,
    /** On the connections that are open now. */
    loseReplies: () => links.forEach(({ near, far }) => far.unpipe(near).resume()),
    cut,
  };
}
