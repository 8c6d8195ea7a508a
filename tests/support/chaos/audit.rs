//! Compares the promises and the database with what the edge, the mail server and the stand-ins hold.

use std::collections::{BTreeMap, BTreeSet};

use super::super::{caddy, json, site, text};
use super::Run;

#[derive(Debug, Default)]
pub struct Audit {
    pub violations: Vec<String>,
    /// For each kind of thing: how many arrived, and how many of those were repeats.
    pub arrivals: BTreeMap<&'static str, (usize, usize)>,
    pub failed_jobs: usize,
}

impl Audit {
    fn require(&mut self, holds: bool, otherwise: impl FnOnce() -> String) {
        self.violations.extend((!holds).then(otherwise));
    }

    /// `real` may hold repeats, which are counted.
    fn compare(&mut self, what: &'static str, ours: Vec<String>, real: Vec<String>) {
        let (ours, distinct) = (BTreeSet::from_iter(ours), BTreeSet::from_iter(real.iter().cloned()));
        self.violations.extend(ours.difference(&distinct).map(|one| format!("{what}: {one} is missing")));
        self.violations.extend(distinct.difference(&ours).map(|one| format!("{what}: {one} is orphaned")));
        self.arrivals.insert(what, (real.len(), real.len() - distinct.len()));
    }
}

impl Run {
    pub async fn audit(&self) -> Audit {
        let mut audit = Audit::default();
        self.audit_domains(&mut audit).await;
        self.audit_certificates(&mut audit).await;
        self.audit_mail(&mut audit).await;
        self.audit_bots(&mut audit).await;
        let stack = &self.processes.stack;
        let received = self
            .services
            .receiver
            .mailbox()
            .received
            .iter()
            .map(|one| one.headers["webhook-id"].clone())
            .collect();
        audit.compare("webhook deliveries", stack.strings("SELECT id FROM events").await, received);
        let gaps = stack.count("event_counters c WHERE last_seq <> (SELECT count(*) FROM events e WHERE e.tenant_id = c.tenant_id)").await;
        audit.require(gaps == 0, || "events: a timeline has a gap".into());
        let lasting = "'upkeep', 'sync_caddy', 'sweep_cloudflare', 'check_bot', 'probe_tls', 'keep_certificate', 'sweep_certificates'";
        let open = stack.strings(&format!("SELECT payload || ' ' || state || ' ' || coalesce(error, '') FROM tasks WHERE due_at IS NOT NULL AND kind NOT IN ({lasting})")).await;
        audit.violations.extend(open.iter().map(|task| format!("jobs: {task} is unfinished")));
        audit.failed_jobs = stack.count("tasks WHERE state = 'failed'").await;
        audit
    }

    /// The first two words of each row, as a key and a value.
    async fn pairs(&self, query: &str) -> BTreeMap<String, String> {
        let rows = self.processes.stack.strings(query).await;
        rows.iter()
            .map(|row| row.split_once(' ').unwrap())
            .map(|(key, value)| (key.into(), value.into()))
            .collect()
    }

    async fn audit_domains(&self, audit: &mut Audit) {
        let stored = self.pairs("SELECT id || ' ' || status || '/' || tls_status FROM domains").await;
        for (id, kept) in &self.promises.domains {
            let (state, promised) =
                (stored.get(id), if *kept { "active/issued" } else { "suspended/expired" });
            audit.require(state.is_some_and(|state| state == promised), || {
                format!("domains: {id} is {state:?}, not {promised}")
            });
        }
        let held = match &self.processes.caddy {
            Some(_) if self.services.ca.is_some() => {
                let mut names = site::hostnames(&self.processes.edge_folder());
                names.retain(|name| !name.ends_with(".lab.test"));
                names
            }
            Some(edge) => edge.hosts().await,
            None => self.services.cloudflare.account().hostnames.keys().cloned().collect(),
        };
        audit.compare(
            "names at the edge",
            self.processes.stack.strings("SELECT hostname FROM domains WHERE status <> 'suspended'").await,
            held,
        );
        audit.require(audit.arrivals["names at the edge"].1 == 0, || {
            "names at the edge: one has two routes".into()
        });
    }

    async fn audit_certificates(&self, audit: &mut Audit) {
        let Some(ca) = &self.services.ca else { return };
        let live = self.processes.stack.strings("SELECT hostname FROM domains WHERE status = 'active'").await;
        let keys = site::names_in(self.processes.edge_folder().join("certificates"));
        audit.compare("keys at the edge", live.clone(), keys);
        let expired = self
            .visitor
            .failures
            .borrow()
            .iter()
            .filter(|why| why.to_lowercase().contains("expired"))
            .count();
        audit.require(expired == 0, || format!("certificates: an expired one was served {expired} times"));
        for name in &live {
            let visit = self.visitor.visit(name).await;
            audit.require(visit.is_ok(), || format!("certificates: {name} is not served: {visit:?}"));
        }
        // No renewal comes before 45% of the lifetime, of which the CA's delays may take a part.
        let (mut last, finalized) = (BTreeMap::new(), ca.ledger().finalized.clone());
        for (name, at) in &finalized {
            let is_renewal = last
                .insert(name, *at)
                .is_none_or(|earlier| *at - earlier > self.certificate_lifetime * 2 / 5);
            audit.require(is_renewal, || format!("certificates: {name} got a second one"));
        }
        audit
            .arrivals
            .insert("certificates, and renewals among them", (finalized.len(), finalized.len() - last.len()));
    }

    async fn audit_mail(&self, audit: &mut Audit) {
        let letters = self.processes.smtp.inbox.all();
        let ids = letters.iter().map(|letter| letter.id.split('@').next().unwrap().to_owned()).collect();
        audit.compare("mails", self.processes.stack.strings("SELECT id FROM mails").await, ids);
        let mut links = BTreeMap::<&str, BTreeSet<&str>>::new();
        for letter in &letters {
            links.entry(&letter.to).or_default().insert(letter.link());
        }
        for address in &self.promises.invited {
            audit.require(links.get(address.as_str()).is_some_and(|links| links.len() == 1), || {
                format!("mails: {address} has not got exactly one link")
            });
        }
    }

    async fn audit_bots(&self, audit: &mut Audit) {
        let stack = &self.processes.stack;
        let admins = self.pairs("SELECT id || ' ' || coalesce(admin_user_id, '') FROM bots").await;
        for (id, kept) in &self.promises.bots {
            let claimed = admins.get(id).map(|admin| admin == "100");
            let right =
                claimed.is_some() == *kept && (claimed != Some(false) || !self.promises.claimed.contains(id));
            audit.require(right, || {
                format!("bots: {id} is not as promised (kept: {kept}, claimed: {claimed:?})")
            });
        }
        let present = BTreeSet::from_iter(stack.strings("SELECT telegram_id FROM bots").await);
        let claimed = stack.strings("SELECT telegram_id FROM bots WHERE admin_user_id IS NOT NULL").await;
        let world = self.services.telegram.world();
        let hooks = world
            .bots
            .values()
            .filter_map(|bot| Some(bot.webhook.as_ref()?.0.rsplit('/').next()?.to_owned()));
        audit.compare("bot webhooks", admins.into_keys().collect(), hooks.collect());
        let kept = || world.bots.iter().filter(|(id, _)| present.contains(&id.to_string()));
        audit.compare(
            "bot menus",
            present.iter().cloned().collect(),
            kept().filter(|(_, bot)| bot.menu_url.is_some()).map(|(id, _)| id.to_string()).collect(),
        );
        audit.compare(
            "claim confirmations",
            claimed,
            kept().flat_map(|(id, bot)| bot.messages.iter().map(|_| id.to_string())).collect(),
        );
    }

    /// Stops the workers, so that they repair nothing, and spoils one thing of each kind. Returns
    /// words that the audit must then have in its violations.
    pub async fn plant_faults(&mut self) -> [String; 5] {
        self.processes.stack.workers.clear();
        let stray = "stray.customer.test";
        match &self.processes.caddy {
            Some(edge) if self.services.ca.is_some() => {
                std::fs::write(edge.file("edge/certificates").join(stray), "").unwrap()
            }
            Some(edge) => {
                drop(edge.admin.post(caddy::ROUTES, json!({ "match": [{ "host": [stray] }] })).await.is(200))
            }
            None => drop(
                self.services
                    .cloudflare
                    .account()
                    .create(&json!({ "hostname": stray, "ssl": { "method": "http", "type": "dv" } })),
            ),
        }
        let invited = &self.promises.invited[0];
        self.processes
            .smtp
            .inbox
            .to(invited)
            .iter()
            .for_each(|letter| std::fs::remove_file(&letter.file).unwrap());
        let (removed, _) = self.promises.domains.iter().find(|(_, kept)| !**kept).unwrap();
        self.processes
            .stack
            .sql(&format!("UPDATE domains SET status = 'active' WHERE id = '{removed}'"))
            .await;
        self.services.telegram.issue_token(1);
        self.services
            .telegram
            .bot(1, |bot| bot.webhook = Some(("https://accounts.saas.test/left-behind".into(), None)));
        let mut mailbox = self.services.receiver.mailbox();
        let event = text(&mailbox.received[0].event()["id"]).to_owned();
        mailbox.received.retain(|one| one.headers["webhook-id"] != event);
        [
            format!("{stray} is orphaned"),
            format!("{invited} has not got"),
            format!("domains: {removed}"),
            "left-behind is orphaned".into(),
            format!("{event} is missing"),
        ]
    }

    /// Panics unless the audit notices each planted fault.
    pub async fn prove_the_audit(&mut self) {
        let planted = self.plant_faults().await;
        let violations = self.audit().await.violations.join("\n");
        planted.iter().for_each(|words| {
            assert!(violations.contains(words), "the audit missed {words:?} in:\n{violations}")
        });
    }
}
