//! The people who use the API during a fault run, and what it promised them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::super::client::Tenant;
use super::super::telegram::Telegram;
use super::super::{Reply, Value, json, pause, text};
use super::{CALLERS, Plan};

const MAX_DOMAINS: usize = 15;
const MAX_BOTS: usize = 4;

/// Only what was answered with a success is promised. Anything else may have happened or not.
#[derive(Default)]
pub struct Promises {
    pub sent: usize,
    pub accepted: usize,
    /// By id: whether it should be there.
    pub domains: BTreeMap<String, bool>,
    pub bots: BTreeMap<String, bool>,
    pub claimed: BTreeSet<String>,
    pub invited: Vec<String>,
}

impl Promises {
    pub fn and(mut self, other: Self) -> Self {
        (self.sent, self.accepted) = (self.sent + other.sent, self.accepted + other.accepted);
        self.domains.extend(other.domains);
        self.bots.extend(other.bots);
        self.claimed.extend(other.claimed);
        self.invited.extend(other.invited);
        self
    }
}

struct Caller<'a> {
    tenant: &'a Tenant,
    promises: Promises,
}

impl Caller<'_> {
    async fn send(&mut self, method: &str, below: &str, body: Value) -> Option<Value> {
        self.promises.sent += 1;
        let response =
            self.tenant.owner.request(method, &self.tenant.at(below)).json(&body).send().await.ok()?;
        let reply = Reply::of(response).await.ok()?;
        assert_ne!(reply.status, 500, "{method} {below}: {}", reply.text);
        self.promises.accepted += usize::from(reply.status < 300);
        (reply.status < 300).then(|| reply.data())
    }

    /// Whether it is gone is unknown until a removal is accepted.
    async fn remove(
        &mut self,
        folder: &str,
        id: &str,
        pick: fn(&mut Promises) -> &mut BTreeMap<String, bool>,
    ) {
        pick(&mut self.promises).remove(id);
        if self.send("DELETE", &format!("{folder}/{id}"), Value::Null).await.is_some() {
            pick(&mut self.promises).insert(id.into(), false);
        }
    }
}

pub async fn call(
    number: usize,
    plan: &Plan,
    tenant: &Tenant,
    zone: &str,
    telegram: &Telegram,
    enough_faults: &AtomicBool,
) -> Promises {
    let (mut rng, mut caller) = (
        StdRng::seed_from_u64(plan.seed * 100 + number as u64),
        Caller { tenant, promises: Promises::default() },
    );
    let (mut domains, mut bots) = (Vec::<String>::new(), Vec::<Value>::new());
    let mut serial = 0;
    while caller.promises.sent < plan.operations.div_ceil(CALLERS) || !enough_faults.load(Ordering::Relaxed) {
        serial += 1;
        let (roll, which) = (rng.random_range(0..100), rng.random::<u32>() as usize);
        match roll {
            0..25 if domains.len() < MAX_DOMAINS => {
                if let Some(added) = caller
                    .send("POST", "domains", json!({ "hostname": format!("c{number}-{serial}.{zone}") }))
                    .await
                {
                    domains.push(text(&added["id"]).into());
                    caller.promises.domains.insert(text(&added["id"]).into(), true);
                }
            }
            0..40 if !domains.is_empty() => {
                caller.remove("domains", &domains.remove(which % domains.len()), |all| &mut all.domains).await
            }
            40..44 if !domains.is_empty() => drop(
                caller
                    .send("POST", &format!("domains/{}/verify", domains[which % domains.len()]), Value::Null)
                    .await,
            ),
            44..58 if bots.len() < MAX_BOTS => {
                let token = telegram.issue_token((number * 1_000_000 + serial) as u64);
                if let Some(added) = caller
                    .send("POST", "telegram/bot", json!({ "botToken": token, "username": "AnyBot" }))
                    .await
                {
                    caller.promises.bots.insert(text(&added["id"]).into(), true);
                    bots.push(added);
                }
            }
            44..66 if !bots.is_empty() => {
                caller
                    .remove("telegram/bot", text(&bots.remove(which % bots.len())["id"]), |all| &mut all.bots)
                    .await
            }
            66..76 if !bots.is_empty() => {
                let bot = &bots[which % bots.len()];
                let (id, token) = (
                    text(&bot["telegramBotId"]).parse().unwrap(),
                    text(&bot["claimUrl"]).rsplit('=').next().unwrap(),
                );
                if telegram.bot(id, |bot| bot.webhook.is_some()) {
                    caller.promises.sent += 1;
                    if telegram
                        .deliver(&tenant.owner, id, &telegram.write(id, 100, &format!("/start {token}")))
                        .await
                        == 200
                    {
                        caller.promises.accepted += 1;
                        caller.promises.claimed.insert(text(&bot["id"]).into());
                    }
                }
            }
            _ => {
                let email = format!("c{number}-{serial}@people.test");
                if caller.send("POST", "invitations", json!({ "email": email })).await.is_some() {
                    caller.promises.invited.push(email);
                }
            }
        }
        pause(rng.random_range(20..200)).await;
    }
    caller.promises
}
