//! What the worker saw in DNS and in a TLS handshake, before anything is made of it.

use std::net::IpAddr;

use crate::Timestamp;

/// Why a question got no answer. Never to be read as "the record is absent".
#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    Unreachable(String),
    PrivateNameserver { nameserver: String, address: IpAddr },
    Unregistered(String),
}

/// Where a name leads: through `cnames`, in order, to `end`.
#[derive(Clone, Debug, PartialEq)]
pub struct Trail {
    pub cnames: Vec<String>,
    pub end: End,
}

#[derive(Clone, Debug, PartialEq)]
pub enum End {
    /// The last CNAME is our target.
    Edge,
    Addresses(Vec<IpAddr>),
    /// The delegation, for `managed_ns`.
    Nameservers(Vec<String>),
    Nothing,
    Loop,
    Unknown(Failure),
}

/// The claim's records as one nameserver has them.
#[derive(Clone, Debug, PartialEq)]
pub struct View {
    pub server: String,
    pub trail: Trail,
    pub txt: Result<Vec<String>, Failure>,
    /// The zone's version, which comes with a negative answer and reveals edits elsewhere in the zone.
    pub serial: Option<u32>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Caa {
    pub critical: bool,
    pub tag: String,
    pub value: String,
}

/// The CAA records that govern a name, and the name they were found at.
#[derive(Clone, Debug, PartialEq)]
pub struct CaaSet {
    pub owner: String,
    pub records: Vec<Caa>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct EdgeAddresses {
    pub addresses: Vec<IpAddr>,
    /// The CNAME target could not be resolved, so there may be more.
    pub incomplete: bool,
}

/// What a full check of DNS saw.
#[derive(Clone, Debug, Default)]
pub struct Observation {
    pub zone: Option<String>,
    pub nameservers: Vec<String>,
    /// The nameservers could not be asked directly, so answers may come from a cache.
    pub via_resolver: bool,
    /// One per nameserver that answered, or a single one that tells why none did.
    pub views: Vec<View>,
    pub edge: EdgeAddresses,
    /// What is at the name with the zone appended again.
    pub doubled: Option<Trail>,
    /// TXT records at the places where the token ends up by mistake.
    pub misplaced_txt: Vec<(String, Vec<String>)>,
    pub caa: Option<CaaSet>,
    pub dnssec_broken: bool,
    /// A request to the name came back with our edge's proof; or why that could not be told.
    pub through_proxy: Option<Result<bool, String>>,
    pub holder: Option<HolderProof>,
}

/// For a rival claim: what is published where the holder's token belongs.
#[derive(Clone, Debug)]
pub struct HolderProof {
    pub holder: super::DomainId,
    pub token: String,
    /// The TXT values of each nameserver that answered.
    pub answers: Vec<Vec<String>>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Handshake {
    Certificate(Certificate),
    /// There was no address or no connection, or the server broke off.
    Failed(String),
    /// The server answered that it has no certificate for the name.
    Declined,
    /// The server took the connection, and did not finish the handshake in time.
    Stalled,
    Private(IpAddr),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Certificate {
    pub issuer: String,
    pub names: Vec<String>,
    pub not_before: Timestamp,
    pub not_after: Timestamp,
    pub covers_name: bool,
    /// Why a browser would refuse it, if it would.
    pub rejected: Option<String>,
}
