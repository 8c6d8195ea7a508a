//! Where a request came from.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use axum::extract::{ConnectInfo, FromRequestParts};
use axum::http::HeaderMap;
use axum::http::request::Parts;
use ipnet::IpNet;
use tenantry_shared::model::address::{is_in, is_public};

use crate::Api;

/// An IPv4 address, or an IPv6 /64, since one client has all of that.
pub struct ClientIp(pub IpAddr);

impl FromRequestParts<Api> for ClientIp {
    type Rejection = std::convert::Infallible;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Result<Self, Self::Rejection> {
        Ok(Self(client(peer(parts), &parts.headers, &api.app.config.web.trusted_proxies)))
    }
}

/// Whether the request came straight from a private address, and not from the internet through a proxy.
pub struct Insider(pub bool);

impl FromRequestParts<Api> for Insider {
    type Rejection = std::convert::Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &Api) -> Result<Self, Self::Rejection> {
        Ok(Self(!is_public(peer(parts)) && !parts.headers.contains_key("x-forwarded-for")))
    }
}

fn peer(parts: &Parts) -> IpAddr {
    parts.extensions.get::<ConnectInfo<SocketAddr>>().map_or(Ipv6Addr::UNSPECIFIED.into(), |peer| peer.ip())
}

/// Walks `X-Forwarded-For` from the right for as long as the hop that reported is a proxy of ours.
fn client(peer: IpAddr, headers: &HeaderMap, proxies: &[IpNet]) -> IpAddr {
    let lines = headers.get_all("x-forwarded-for").iter().map(|line| line.to_str().unwrap_or_default());
    let mut hops = lines.flat_map(|line| line.split(',')).map(str::trim).rev();
    let mut client = peer;
    while is_in(client, proxies)
        && let Some(next) = hops
            .next()
            .and_then(|hop| hop.parse().ok().or(hop.parse::<SocketAddr>().ok().map(|hop| hop.ip())))
    {
        client = next;
    }
    match client.to_canonical() {
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
        v4 => v4,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_our_own_proxies_are_believed() {
        for (peer, forwarded, expected) in [
            ("198.51.100.1", "203.0.113.5", "198.51.100.1"),
            ("10.0.0.1", "1.1.1.1, 203.0.113.5, 10.0.0.2", "203.0.113.5"),
            ("10.0.0.1", "203.0.113.5:4711", "203.0.113.5"),
            ("10.0.0.1", "1.1.1.1, nonsense", "10.0.0.1"),
            ("::ffff:10.0.0.1", "2001:db8:1:2:3:4:5:6", "2001:db8:1:2::"),
        ] {
            let headers =
                HeaderMap::from_iter([("x-forwarded-for".parse().unwrap(), forwarded.parse().unwrap())]);
            assert_eq!(
                client(peer.parse().unwrap(), &headers, &["10.0.0.0/8".parse().unwrap()]).to_string(),
                expected
            );
        }
    }
}
