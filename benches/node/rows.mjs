// @ts-check
// Stores for the baseline what Tenantry stores, in Tenantry's tables: one transaction to a batch, one statement to a table.

/** @typedef {{n: number, id: string, tenant_id: string, hostname: string}} Claim */
/** @typedef {import("pg").Pool} Pool */
/** @typedef {(text: string, ...values: unknown[]) => Promise<unknown>} Run */

/** @type {Map<string, string>} */
const prepared = new Map();

/**
 * @param {Pool} pool
 * @param {(run: Run) => Promise<void>} work
 */
async function inTransaction(pool, work) {
  const client = await pool.connect();
  await client.query("BEGIN");
  await work((text, ...values) => {
    if (!prepared.has(text)) prepared.set(text, `s${prepared.size}`);
    return client.query({ name: prepared.get(text), text, values });
  });
  await client.query("COMMIT");
  client.release();
}

/**
 * Adds an event for each of one tenant's claims, and tells the edges.
 * @param {Run} run
 * @param {Claim[]} claims
 * @param {string} kind
 * @param {string} tlsStatus
 */
async function announce(run, claims, kind, tlsStatus) {
  if (claims.length === 0) return;
  const rest = { status: "active", tlsStatus, redirectTo: null, migrating: false, readyToSwitch: false, problems: [] };
  await run(
    `WITH counted AS (UPDATE event_counters SET last_seq = last_seq + cardinality($3::text[]) WHERE tenant_id = $1 RETURNING last_seq)
     INSERT INTO events (id, tenant_id, seq, kind, data, created_at)
     SELECT gen_random_uuid(), $1, last_seq - cardinality($3) + n, $2, data, $4
     FROM counted, unnest($3) WITH ORDINALITY AS given (data, n)`,
    claims[0].tenant_id,
    kind,
    claims.map(({ id, hostname }) => JSON.stringify({ domainId: id, hostname, ...rest })),
    Date.now(),
  );
  await run("SELECT pg_advisory_xact_lock(hashtextextended('edge changes', 0)), pg_notify('tenantry_edge', '')");
  await run(
    `INSERT INTO edge_changes (position, name, nonce, created_at)
     SELECT (SELECT max(position) FROM edge_changes) + n, name, $2, $3 FROM unnest($1::text[]) WITH ORDINALITY AS given (name, n)`,
    claims.map(({ hostname }) => hostname),
    crypto.randomUUID().replaceAll("-", ""),
    Date.now(),
  );
}

/**
 * @param {Pool} pool
 * @param {Claim[]} claims
 * @param {string} dns
 */
export function storeActivations(pool, claims, dns) {
  const [ids, now] = [claims.map(({ id }) => id), Date.now()];
  return inTransaction(pool, async (run) => {
    await run(
      `UPDATE domains SET status = 'active', at_edge = TRUE, dns = given.dns, owned_at = $3, activated_at = $3, updated_at = $3
       FROM unnest($1::text[], $2::text[]) AS given (id, dns) WHERE domains.id = given.id AND domains.id = ANY($1)`,
      ids,
      claims.map(() => dns),
      now,
    );
    await run(
      `UPDATE domain_checks SET due_at = $2::bigint + 21600000, next_check_at = $2 + 21600000, last_checked_at = $2, last_deep_at = $2
       WHERE domain_id = ANY($1)`,
      ids,
      now,
    );
    await run("DELETE FROM domain_problems WHERE domain_id = ANY($1)", ids);
    await run("SELECT graphile_worker.add_job('probe', $1)", { claims });
    await announce(run, claims, "domain.active", "pending");
  });
}

/**
 * @param {Pool} pool
 * @param {Claim[]} claims
 * @param {boolean[]} good
 * @param {string} tls
 */
export function storeProbes(pool, claims, good, tls) {
  return inTransaction(pool, async (run) => {
    await run(
      `UPDATE domains SET tls = given.tls, tls_status = CASE WHEN good THEN 'issued' ELSE tls_status END, updated_at = $4
       FROM unnest($1::text[], $2::text[], $3::boolean[]) AS given (id, tls, good) WHERE domains.id = given.id AND domains.id = ANY($1)`,
      claims.map(({ id }) => id),
      claims.map(() => tls),
      good,
      Date.now(),
    );
    await announce(run, claims.filter((_, n) => good[n]), "domain.live", "issued");
  });
}
