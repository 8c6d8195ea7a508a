//! The full check: every nameserver, the places where records land by mistake, CAA and DNSSEC.

use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use hickory_proto::rr::RecordType;
use tenantry_shared::model::domain::{Domain, Mode};
use tenantry_shared::model::hostname::parent;
use tenantry_shared::model::observation::{
    CaaFailure, End, Failure, HolderProof, Observation, Surroundings, Trail, View,
};
use tenantry_shared::rules::is_delegated;

use super::caa::Level;
use super::resolver::Dnssec;
use super::surroundings::unused_name_under;
use super::{Asker, Dns, Lane, Source, nameservers_in};

/// Once one nameserver has answered, the others get this long. A dead one must not slow every check.
const STRAGGLER_TIMEOUT: Duration = Duration::from_millis(500);
/// Bounds the work that one zone can cause, with the nameservers that only the zone itself names.
const MAX_NAMESERVERS: usize = 12;

impl Dns {
    pub async fn observe(&self, domain: &Domain, holder: Option<&Domain>, lane: Lane) -> Observation {
        let name: &str = &domain.hostname;
        let (top, edge) = tokio::join!(self.fresh_top_zone(name, lane), self.edge_addresses(lane));
        let mut seen = Observation { edge, ..Observation::default() };
        let mut asker = Asker { lane, ..self.fresh_asker() };
        let located = async {
            asker.home = Some(top?);
            // For a delegation, the records are in the zone above.
            let delegated = domain.mode == Mode::ManagedNs && !domain.hostname.is_apex();
            asker.ask(parent(name).filter(|_| delegated).unwrap_or(name), RecordType::A).await
        };
        let located = located.await;
        if let Ok(Some(zone)) = located.as_ref().map(|answer| &answer.zone) {
            asker.home = Some(zone.clone());
        }
        if let Some(home) = &asker.home {
            seen.zone = Some(home.name.clone());
            seen.nameservers = home.servers.clone();
        }
        let located = match located {
            Ok(answer) => answer,
            Err(failure) => {
                return Observation {
                    edge: seen.edge,
                    zone: seen.zone,
                    nameservers: seen.nameservers,
                    ..unobserved(asker.narrow(name, failure).await)
                };
            }
        };
        seen.via_resolver = located.zone.is_none();
        if seen.via_resolver {
            asker.source = Source::Resolver;
        }
        let zone = seen.zone.clone().unwrap_or_default();
        let surroundings = async {
            match domain.mode {
                Mode::Cname => asker.surroundings(name, &zone, &located).await,
                Mode::ManagedNs => Surroundings::default(),
            }
        };
        // Boxed, because together they would come near the size of a thread's stack.
        let (answers, surroundings, doubled, misplaced_txt, caa, dnssec) = tokio::join!(
            Box::pin(asker.every_view(domain, holder, &seen.nameservers)),
            Box::pin(surroundings),
            Box::pin(asker.doubled(domain, &zone)),
            Box::pin(asker.misplaced_txt(domain, &zone)),
            Box::pin(asker.caa_levels(name)),
            Box::pin(self.dnssec(&zone, RecordType::SOA, lane)),
        );
        let mut seen = Observation { surroundings: Some(surroundings), doubled, misplaced_txt, ..seen };
        (seen.dnssec_broken, seen.dnssec_unknown) = (dnssec == Dnssec::Broken, dnssec == Dnssec::Unknown);
        answers.store_in(&mut seen, holder);
        let is_cname = located.cname(None).is_some();
        if dnssec == Dnssec::Sound && seen.leads_to_edge() {
            let kind = if is_cname { RecordType::CNAME } else { RecordType::A };
            let own = self.dnssec(name, kind, lane).await;
            (seen.signature_broken, seen.dnssec_unknown) = (own == Dnssec::Broken, own == Dnssec::Unknown);
        }
        match asker.governing_caa(caa, domain, is_cname, &seen).await {
            Ok(set) => seen.caa = set,
            Err(failure) => seen.caa_failure = Some(failure),
        }
        seen
    }
}

/// A check that got no answer at all.
pub fn unobserved(failure: Failure) -> Observation {
    let trail = Trail { cnames: Vec::new(), end: End::Unknown(failure.clone()) };
    let view = View { server: String::new(), trail, txt: Err(failure), delegation: None, serial: None };
    Observation { views: vec![view], caa_failure: Some(CaaFailure::Unreachable), ..Observation::default() }
}

/// What a zone's nameservers said.
#[derive(Default)]
struct Answers {
    views: Vec<View>,
    /// The TXT values at the name of the holder's token, from each that answered.
    holders_txt: Vec<Vec<String>>,
    /// Every nameserver that any of them names for the zone.
    listed: Vec<String>,
}

impl Answers {
    /// `seen.nameservers` are those of the delegation so far.
    fn store_in(mut self, seen: &mut Observation, holder: Option<&Domain>) {
        self.listed.sort();
        seen.undelegated =
            self.listed.iter().filter(|server| !seen.nameservers.contains(server)).cloned().collect();
        if !self.listed.is_empty() {
            (seen.nameservers, seen.unlisted) =
                seen.nameservers.drain(..).partition(|server| self.listed.contains(server));
        }
        seen.nameservers.extend(seen.unlisted.iter().chain(&seen.undelegated).cloned());
        self.views.sort_by(|a, b| a.server.cmp(&b.server));
        seen.views = self.views;
        seen.holder = holder.map(|holder| HolderProof {
            holder: holder.id,
            token: holder.token.clone(),
            answers: self.holders_txt,
        });
    }
}

impl Asker<'_> {
    /// After the query for `name`'s A records has failed, tells whether the zone's servers fail on that alone.
    async fn narrow(&self, name: &str, failure: Failure) -> Failure {
        let (Failure::Unreachable(detail), Some(_)) = (&failure, &self.home) else { return failure };
        let direct = Asker { source: Source::Direct, ..self.clone() };
        match tokio::time::timeout(STRAGGLER_TIMEOUT, direct.ask(name, RecordType::SOA)).await {
            Ok(Ok(_)) => Failure::A { name: name.into(), detail: detail.clone() },
            _ => failure,
        }
    }

    /// Asks the `delegated` nameservers, and any others that those name. Resolvers use both kinds.
    async fn every_view(&self, domain: &Domain, holder: Option<&Domain>, delegated: &[String]) -> Answers {
        let ask = |server: Option<String>| self.ask_one(server, domain, holder);
        let mut asking: FuturesUnordered<_> = match self.source {
            Source::Resolver => [ask(None)].into_iter().collect(),
            _ => delegated.iter().cloned().map(Some).map(ask).collect(),
        };
        let answered = |view: &View| {
            !matches!(
                view.trail.end,
                End::Unknown(Failure::Unreachable(_) | Failure::PrivateNameserver { .. })
            ) || !view.trail.cnames.is_empty()
        };
        let (mut answers, mut cutoff) = (Answers::default(), None);
        loop {
            let next = match cutoff {
                Some(cutoff) => tokio::time::timeout_at(cutoff, asking.next()).await.ok().flatten(),
                None => asking.next().await,
            };
            let Some((view, holders_txt, listed)) = next else { break };
            let mut waits_on = cutoff.is_none() && answered(&view);
            for server in listed {
                if !answers.listed.contains(&server) && answers.listed.len() < MAX_NAMESERVERS {
                    if !delegated.contains(&server) {
                        asking.push(ask(Some(server.clone())));
                        waits_on |= cutoff.is_some();
                    }
                    answers.listed.push(server);
                }
            }
            if waits_on {
                cutoff = Some(tokio::time::Instant::now() + STRAGGLER_TIMEOUT);
            }
            answers.holders_txt.extend(holders_txt);
            answers.views.push(view);
        }
        answers.views.retain(|view| cutoff.is_none() || answered(view));
        answers
    }

    /// One server's view, its TXT values for the holder, and the nameservers that it names. With no
    /// `server`, the resolver's.
    async fn ask_one(
        &self,
        server: Option<String>,
        domain: &Domain,
        holder: Option<&Domain>,
    ) -> (View, Option<Vec<String>>, Vec<String>) {
        let zone = self.home.as_ref().zip(server.clone()).map(|(home, server)| Arc::new(home.on(server)));
        let asker = match &zone {
            Some(zone) => Asker { home: Some(zone.clone()), source: Source::Direct, ..self.clone() },
            None => self.clone(),
        };
        let holders_txt = asker.proofs_of(holder);
        let listed = async {
            Some(nameservers_in(asker.ask(&zone.as_ref()?.name, RecordType::NS).await.ok()?.data.iter()))
        };
        let (view, holders_txt, listed) = tokio::join!(asker.view(domain), holders_txt, listed);
        (View { server: server.unwrap_or(view.server), ..view }, holders_txt, listed.unwrap_or_default())
    }

    /// The TXT values where the holder's token belongs, and the token too if a delegation has it.
    async fn proofs_of(&self, holder: Option<&Domain>) -> Option<Vec<String>> {
        let (holder, has_zone) = (holder?, self.dns.config.domains.acme_zone.is_some());
        let mut values = self.txt(&holder.txt_name()).await.ok()?;
        if has_zone
            && is_delegated(self.challenge_cname(&holder.hostname).await.ok()?.as_deref(), &holder.token)
        {
            values.push(holder.token.clone());
        }
        Some(values)
    }

    /// The records that will govern the name once it points to us. Until then, a CNAME or a wildcard may
    /// lend it the old host's.
    async fn governing_caa(
        &self,
        mut levels: Vec<Level>,
        domain: &Domain,
        is_cname: bool,
        seen: &Observation,
    ) -> Level {
        let borrowed = is_cname || seen.surroundings.as_ref().is_some_and(|around| around.wildcard.is_some());
        if borrowed && !domain.hostname.is_wildcard() && !seen.leads_to_edge() {
            levels[0] = match &self.dns.config.domains.cname_target {
                Some(target) => self.dns.shared_caa_at(target, self.lane).await,
                None => Ok(None),
            };
        }
        levels.into_iter().find(|level| *level != Ok(None)).unwrap_or(Ok(None))
    }

    async fn doubled(&self, domain: &Domain, zone: &str) -> Option<Trail> {
        let name = format!("{}.{zone}", domain.hostname);
        if domain.mode == Mode::ManagedNs {
            return Some(self.delegation(&name, false).await.0);
        }
        let (trail, _) = self.trail(&name).await;
        if trail.end == End::Nothing {
            return Some(trail);
        }
        let (sibling, _) = self.trail(&unused_name_under(parent(&name)?)).await;
        (sibling != trail && !matches!(sibling.end, End::Unknown(_))).then_some(trail)
    }

    async fn misplaced_txt(&self, domain: &Domain, zone: &str) -> Vec<(String, Vec<String>)> {
        let mut found = Vec::new();
        if domain.txt_required && !domain.dns.token_proven {
            for name in [format!("{}.{zone}", domain.txt_name()), domain.hostname.to_string()] {
                let values = self.txt(&name).await.unwrap_or_default();
                found.push((name, values));
            }
        }
        found
    }
}
