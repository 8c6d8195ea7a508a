// @ts-check
// The same work on graphile-worker. Prints its result as JSON.
//
//   baseline.mjs checks DATABASE_URL COUNT NAMESERVER...   checks a second
//   baseline.mjs pickup DATABASE_URL COUNT                 milliseconds from each commit to its job's start

import { Resolver } from "node:dns/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { Logger, makeWorkerUtils, run } from "graphile-worker";
import pg from "pg";

const [mode, connectionString, countText, ...nameservers] = process.argv.slice(2);
const count = Number(countText);
const logger = new Logger(() => () => {});
const utils = await makeWorkerUtils({ connectionString, logger });
await utils.migrate();

/**
 * With the batching that graphile-worker's performance page recommends.
 * @param {import("graphile-worker").TaskList} taskList
 */
function start(taskList) {
  const tuning = { concurrentJobs: 64, maxPoolSize: 10, localQueue: { size: 500 }, completeJobBatchDelay: 0, failJobBatchDelay: 0 };
  return run({ logger, taskList, noHandleSignals: true, preset: { worker: { connectionString, ...tuning } } });
}

/** @returns {Promise<number>} */
async function checks() {
  const pool = new pg.Pool({ connectionString, max: 16 });
  await pool.query("CREATE TABLE checks (id int PRIMARY KEY, hostname text, found text, checked_at timestamptz)");
  await pool.query("INSERT INTO checks SELECT n, 'n' || n || '.customer.test' FROM generate_series(1, $1) n", [count]);
  await pool.query(`SELECT count(*) FROM graphile_worker.add_jobs(ARRAY(
    SELECT ('check', json_build_object('id', id, 'hostname', hostname), null, null, null, null, null, null)::graphile_worker.job_spec
    FROM checks))`);
  await pool.query("VACUUM ANALYZE");
  const resolvers = nameservers.map((server) => {
    const resolver = new Resolver();
    resolver.setServers([server]);
    return resolver;
  });
  /** @param {NodeJS.ErrnoException} error */
  const absent = (error) => (error.code === "ENOTFOUND" ? [] : Promise.reject(error));
  let done = 0;
  const runner = await start({
    async check(payload) {
      const { id, hostname } = /** @type {{id: number, hostname: string}} */ (payload);
      const resolver = resolvers[id % resolvers.length];
      const found = await Promise.all([
        resolver.resolve4(hostname).catch(absent),
        resolver.resolveTxt(`_tenantry-verification.${hostname}`).catch(absent),
      ]);
      const text = "UPDATE checks SET found = $2, checked_at = now() WHERE id = $1";
      await pool.query({ name: "store", text, values: [id, JSON.stringify(found)] });
      done += 1;
    },
  });
  const [began, already] = [performance.now(), done];
  while (done < count) await sleep(20);
  const rate = (count - already) / ((performance.now() - began) / 1000);
  await Promise.all([runner.stop(), pool.end()]);
  return rate;
}

/** @returns {Promise<number[]>} */
async function pickup() {
  /** @type {number[]} */
  const started = [];
  const runner = await start({ mark: () => void started.push(performance.now()) });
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

console.log(JSON.stringify(await (mode === "checks" ? checks() : pickup())));
await utils.release();
