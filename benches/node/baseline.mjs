// @ts-check
// The same work on graphile-worker. Takes its options as JSON, and prints its result as JSON.
//
//   baseline.mjs checks DATABASE_URL OPTIONS        routine checks, one in ten of them full
//   baseline.mjs activations DATABASE_URL OPTIONS   claims going active, in a database that Tenantry has filled
//   baseline.mjs pickup DATABASE_URL OPTIONS        milliseconds from each commit to its job's start

import { setTimeout as sleep } from "node:timers/promises";
import { Logger, makeWorkerUtils, run } from "graphile-worker";
import pg from "pg";
import { storeActivations, storeProbes } from "./rows.mjs";
import { Survey } from "./survey.mjs";

/** @typedef {import("./rows.mjs").Claim} Claim */

const [mode, connectionString, optionsText] = process.argv.slice(2);
const { count, batch = 250, dns, edge, stored } = JSON.parse(optionsText);
const logger = new Logger(() => () => {});
const utils = await makeWorkerUtils({ connectionString, logger });
await utils.migrate();
const pool = new pg.Pool({ connectionString, max: 16 });

/** Checks under way at once. More were no faster, and made the nameservers drop queries. */
const IN_FLIGHT = 64;
/** Batched jobs at once, so that some check while others store. */
const JOBS = 4;

/**
 * With the batching that graphile-worker's performance page recommends.
 * @param {import("graphile-worker").TaskList} taskList
 * @param {number} concurrentJobs
 */
function start(taskList, concurrentJobs) {
  const localQueue = { size: concurrentJobs === JOBS ? JOBS : 500 };
  const tuning = { concurrentJobs, maxPoolSize: 10, localQueue, completeJobBatchDelay: 0, failJobBatchDelay: 0 };
  return run({ logger, taskList, noHandleSignals: true, preset: { worker: { connectionString, ...tuning } } });
}

/**
 * @template T, R
 * @param {T[]} items
 * @param {(item: T) => Promise<R>} work
 * @returns {Promise<R[]>}
 */
async function each(items, work) {
  /** @type {R[]} */
  const results = [];
  let next = 0;
  const lane = async () => {
    for (let n = next++; n < items.length; n = next++) results[n] = await work(items[n]);
  };
  await Promise.all(Array.from({ length: Math.min(items.length, IN_FLIGHT / JOBS) }, lane));
  return results;
}

/**
 * Enqueues the rows that `claims` selects, which is not timed, and works until the tasks have finished them all.
 * @param {string} claims
 * @param {(survey: Survey, finished: (more: number) => void) => import("graphile-worker").TaskList} tasksFor
 */
async function drain(claims, tasksFor) {
  await pool.query(`SELECT count(*) FROM graphile_worker.add_jobs(ARRAY(
    SELECT ('check', json_build_object('claims', json_agg(claim)), null, null, null, null, null, null)::graphile_worker.job_spec
    FROM (SELECT row_number() OVER () - 1 AS n, * FROM (${claims}) AS claims) AS claim GROUP BY n / ${batch}))`);
  await pool.query("VACUUM ANALYZE");
  const survey = new Survey(dns);
  let done = 0;
  const runner = await start(tasksFor(survey, (more) => void (done += more)), batch === 1 ? IN_FLIGHT : JOBS);
  const [began, already] = [performance.now(), done];
  while (done < count) await sleep(20);
  const rate = (count - already) / ((performance.now() - began) / 1000);
  await runner.stop();
  return { rate, queries: survey.queries / count };
}

/** @param {unknown} payload */
const claimsIn = (payload) => /** @type {{claims: Claim[]}} */ (payload).claims;

async function checks() {
  await pool.query("CREATE TABLE checks (id int PRIMARY KEY, hostname text, found text, checked_at timestamptz)");
  await pool.query("INSERT INTO checks SELECT n, 'n' || n || '.customer.test' FROM generate_series(1, $1) n", [count]);
  const text = `UPDATE checks SET found = given.found, checked_at = now()
                FROM unnest($1::int[], $2::text[]) AS given (id, found) WHERE checks.id = given.id`;
  return drain("SELECT id, hostname FROM checks", (survey, finished) => ({
    async check(payload) {
      const claims = claimsIn(payload);
      const found = await each(claims, ({ n, hostname }) => (n % 10 === 0 ? survey.full(hostname) : survey.quick(hostname, n)));
      await pool.query({ name: "store", text, values: [claims.map(({ id }) => id), found.map((one) => JSON.stringify(one))] });
      finished(claims.length);
    },
  }));
}

function activations() {
  return drain("SELECT id, tenant_id, hostname FROM domains", (survey, finished) => ({
    async check(payload) {
      const claims = claimsIn(payload);
      await each(claims, async ({ n, hostname }) => {
        // A change is what a quick check finds, unless a full one was due anyway.
        if (n % 10 !== 0) await survey.quick(hostname, n);
        await survey.full(hostname);
      });
      await storeActivations(pool, claims, stored.dns);
    },
    async probe(payload) {
      const claims = claimsIn(payload);
      const good = await each(claims, ({ n, hostname }) => survey.probe(hostname, n, edge));
      await storeProbes(pool, claims, good, stored.tls);
      finished(claims.length);
    },
  }));
}

/** @returns {Promise<number[]>} */
async function pickup() {
  /** @type {number[]} */
  const started = [];
  const runner = await start({ mark: () => void started.push(performance.now()) }, IN_FLIGHT);
  await sleep(1000);
  const waits = [];
  for (let n = 0; n < count; n += 1) {
    await utils.addJob("mark", {});
    const committed = performance.now();
    await sleep(40 + Math.random() * 40);
    while (started.length <= n) await sleep(5);
    waits.push(Math.max(0, started[n] - committed));
  }
  await runner.stop();
  return waits;
}

/** @type {Record<string, () => Promise<unknown>>} */
const modes = { checks, activations, pickup };
console.log(JSON.stringify(await modes[mode]()));
await Promise.all([utils.release(), pool.end()]);
