// @ts-check
// The baseline's DNS queries and handshakes: those that Tenantry makes for the same name. It judges no answer.

import { Resolver } from "node:dns/promises";
import { connect, createSecureContext } from "node:tls";

const ZONE = "customer.test";

/** @typedef {{host: string, port: number, ca: string}} Edge */

/** @param {string} address */
function resolverAt(address) {
  const resolver = new Resolver({ timeout: 350 });
  resolver.setServers([address]);
  return resolver;
}

/** @param {NodeJS.ErrnoException} error */
const absent = (error) => (error.code === "ENOTFOUND" || error.code === "ENODATA" ? [] : Promise.reject(error));

export class Survey {
  queries = 0;
  /** @type {Map<string, Promise<unknown>>} */
  underWay = new Map();
  /** @type {import("node:tls").SecureContext | undefined} */
  trust;

  /** @param {{resolver: string, nameservers: string[]}} dns */
  constructor(dns) {
    this.resolver = resolverAt(dns.resolver);
    this.servers = dns.nameservers.map(resolverAt);
  }

  /**
   * @param {Resolver} server
   * @param {string} name
   * @param {string} type
   * @returns {Promise<unknown>}
   */
  ask(server, name, type) {
    this.queries += 1;
    return server.resolve(name, type).catch(absent);
  }

  /**
   * As in Tenantry, a question about the zone is not sent while the same one is under way.
   * @param {Resolver} server
   * @param {string} type
   * @returns {Promise<unknown>}
   */
  askAboutZone(server, type) {
    const key = `${this.servers.indexOf(server)} ${type}`;
    const answer = this.underWay.get(key) ?? this.ask(server, ZONE, type).finally(() => this.underWay.delete(key));
    this.underWay.set(key, answer);
    return answer;
  }

  /**
   * @param {string} hostname
   * @param {number} turn
   * @returns {Promise<unknown>}
   */
  quick(hostname, turn) {
    const server = this.servers[turn % this.servers.length];
    return Promise.all([this.ask(server, hostname, "A"), this.ask(server, `_tenantry-verification.${hostname}`, "TXT")]);
  }

  /**
   * @param {string} hostname
   * @returns {Promise<unknown>}
   */
  async full(hostname) {
    const [one, other] = this.servers;
    const zone = await Promise.all([this.askAboutZone(this.resolver, "NS"), this.askAboutZone(other, "NS")]);
    const located = /** @type {string[]} */ (await this.ask(one, hostname, "A"));
    const rest = await Promise.all([
      ...this.servers.flatMap((server, turn) => [this.quick(hostname, turn), this.askAboutZone(server, "NS")]),
      located.length > 0 && this.ask(other, `x${Math.random().toString(16).slice(2, 10)}.${ZONE}`, "A"),
      this.ask(one, `${hostname}.${ZONE}`, "A"),
      this.ask(other, hostname, "CAA"),
      this.askAboutZone(one, "CAA"),
      this.askAboutZone(this.resolver, "SOA"),
    ]);
    return [zone, located, rest];
  }

  /**
   * Whether the name has a certificate that verifies.
   * @param {string} hostname
   * @param {number} turn
   * @param {Edge} edge
   * @returns {Promise<boolean>}
   */
  async probe(hostname, turn, { host, port, ca }) {
    await this.ask(this.servers[turn % this.servers.length], hostname, "A");
    this.trust ??= createSecureContext({ ca });
    return new Promise((resolve) => {
      const socket = connect({ host, port, servername: hostname, secureContext: this.trust }, () => {
        resolve(true);
        socket.destroy();
      });
      socket.on("error", () => resolve(false));
    });
  }
}
