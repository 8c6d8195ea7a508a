//! The full check: every nameserver, the places where records land by mistake, CAA and DNSSEC.

use std::time::Duration;

use futures::StreamExt;
use futures::future::join_all;
use futures::stream::FuturesUnordered;
use hickory_proto::rr::{RData, RecordType};
use tenantry_shared::model::domain::{Domain, Mode};
use tenantry_shared::model::hostname::parent;
use tenantry_shared::model::observation::{Caa, CaaSet, End, Failure, HolderProof, Observation, Trail, View};
use tenantry_shared::model::wording::excerpt;

use super::{Asker, Dns, Lane, Source};

/// Once one nameserver has answered, the others get this long. A dead one must not slow every check.
const STRAGGLER_TIMEOUT: Duration = Duration::from_millis(500);
const MAX_CAA_RECORDS: usize = 20;

impl Dns {
    pub async fn observe(&self, domain: &Domain, holder: Option<&Domain>, lane: Lane) -> Observation {
        let name: &str = &domain.hostname;
        let (top, edge) = tokio::join!(self.fresh_top_zone(name, lane), self.edge_addresses(lane));
        let mut seen = Observation { edge, ..Observation::default() };
        let mut asker = Asker {
            dns: self,
            lane,
            source: Source::DirectThenResolver,
            home: None,
            only: None,
            batch: None,
        };
        let located = async {
            asker.home = Some(top?);
            // For a delegation, the records are in the zone above.
            let delegated = domain.mode == Mode::ManagedNs && !domain.hostname.is_apex();
            asker.ask(parent(name).filter(|_| delegated).unwrap_or(name), RecordType::A).await
        };
        let located = located.await.map(|answer| answer.zone);
        if let Ok(Some(zone)) = &located {
            asker.home = Some(zone.clone());
        }
        if let Some(home) = &asker.home {
            seen.zone = Some(home.name.clone());
            seen.nameservers = home.servers.clone();
        }
        match located {
            Ok(zone) => seen.via_resolver = zone.is_none(),
            Err(failure) => return Observation { views: vec![unanswered(failure)], ..seen },
        }
        if seen.via_resolver {
            asker.source = Source::Resolver;
        }
        let zone = seen.zone.clone().unwrap_or_default();
        let ((views, holder), doubled, misplaced_txt, caa, dnssec_broken) = tokio::join!(
            asker.every_view(domain, holder, &seen.nameservers),
            asker.doubled(domain, &zone),
            asker.misplaced_txt(domain, &zone),
            asker.caa(domain),
            self.is_dnssec_broken(&zone, lane),
        );
        Observation { views, holder, doubled, misplaced_txt, caa, dnssec_broken, ..seen }
    }
}

pub fn unanswered(failure: Failure) -> View {
    let trail = Trail { cnames: Vec::new(), end: End::Unknown(failure.clone()) };
    View { server: String::new(), trail, txt: Err(failure), serial: None }
}

impl<'a> Asker<'a> {
    async fn every_view(
        &self,
        domain: &Domain,
        holder: Option<&Domain>,
        servers: &'a [String],
    ) -> (Vec<View>, Option<HolderProof>) {
        let askers = match self.source {
            Source::Resolver => vec![self.clone()],
            _ => servers
                .iter()
                .map(|server| Self { only: Some(server), source: Source::Direct, ..self.clone() })
                .collect(),
        };
        let mut asking = FuturesUnordered::new();
        for asker in &askers {
            asking.push(async move {
                let published = async { asker.txt(&holder?.txt_name()).await.ok() };
                tokio::join!(asker.view(domain), published)
            });
        }
        let answered =
            |view: &View| !matches!(view.trail.end, End::Unknown(_)) || !view.trail.cnames.is_empty();
        let (mut results, mut cutoff) = (Vec::new(), None);
        loop {
            let next = match cutoff {
                Some(cutoff) => tokio::time::timeout_at(cutoff, asking.next()).await.ok().flatten(),
                None => asking.next().await,
            };
            let Some((view, published)) = next else { break };
            if answered(&view) {
                cutoff.get_or_insert(tokio::time::Instant::now() + STRAGGLER_TIMEOUT);
            }
            results.push((view, published));
        }
        let answers = results.iter_mut().filter_map(|(_, published)| published.take()).collect();
        let mut views: Vec<_> = results
            .into_iter()
            .map(|(view, _)| view)
            .filter(|view| cutoff.is_none() || answered(view))
            .collect();
        views.sort_by(|a, b| a.server.cmp(&b.server));
        (views, holder.map(|holder| HolderProof { holder: holder.id, token: holder.token.clone(), answers }))
    }

    async fn doubled(&self, domain: &Domain, zone: &str) -> Option<Trail> {
        let name = format!("{}.{zone}", domain.hostname);
        let (trail, _) = match domain.mode {
            Mode::Cname => self.trail(&name).await,
            Mode::ManagedNs => self.delegation(&name, false).await,
        };
        Some(trail)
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

    /// The first CAA records on the way from the name up to its registrable domain, through CNAMEs.
    async fn caa(&self, domain: &Domain) -> Option<CaaSet> {
        let upwards = std::iter::successors(Some(&*domain.hostname), |name| parent(name));
        let names: Vec<_> = upwards.take_while(|name| name.len() >= domain.registrable.len()).collect();
        let mut lookups = Vec::new();
        for name in names {
            lookups.push(self.caa_at(name));
        }
        join_all(lookups).await.into_iter().flatten().next()
    }

    async fn caa_at(&self, name: &str) -> Option<CaaSet> {
        let target = self.dns.config.domains.cname_target.as_deref();
        let mut cnames = Vec::new();
        let mut answer = self.follow(name, RecordType::CAA, target, &mut cnames).await.ok()?;
        let owner = cnames.pop().unwrap_or_else(|| name.to_owned());
        if Some(owner.as_str()) == target {
            // Our own zone's servers need not be public, so the resolver is asked.
            let resolver = Self { source: Source::Resolver, ..self.clone() };
            answer = resolver.follow(&owner, RecordType::CAA, None, &mut Vec::new()).await.ok()?;
        }
        let record = |data: &RData| match data {
            RData::CAA(caa) => {
                let value = excerpt(&String::from_utf8_lossy(&caa.value), 300);
                Some(Caa { critical: caa.issuer_critical, tag: excerpt(&caa.tag, 20), value })
            }
            _ => None,
        };
        let mut records: Vec<_> = answer?.data.iter().filter_map(record).take(MAX_CAA_RECORDS).collect();
        records.sort_by(|a, b| a.value.cmp(&b.value));
        (!records.is_empty()).then_some(CaaSet { owner, records })
    }
}
