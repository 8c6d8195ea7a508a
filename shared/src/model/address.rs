//! Which addresses a name that a customer chose may lead us to.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::LazyLock;

use ipnet::IpNet;

/// IANA's special-purpose ranges that are not globally reachable, with multicast, and the IPv6
/// ranges that tunnel to an IPv4 address.
static NOT_PUBLIC: LazyLock<Vec<IpNet>> = LazyLock::new(|| {
    "0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24 192.0.2.0/24 \
     192.88.99.0/24 192.168.0.0/16 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 224.0.0.0/3 \
     2001::/23 2001:db8::/32 2002::/16 3fff::/20"
        .split_whitespace()
        .map(|range| range.parse().expect("a valid range"))
        .collect()
});

pub fn is_public(ip: IpAddr) -> bool {
    let ip = unwrapped(ip);
    let global_unicast = match ip {
        IpAddr::V4(_) => true,
        IpAddr::V6(ip) => ip.segments()[0] & 0xe000 == 0x2000,
    };
    global_unicast && !is_in(ip, &NOT_PUBLIC)
}

pub fn is_permitted(ip: IpAddr, allowed: &[IpNet]) -> bool {
    is_public(ip) || is_in(ip, allowed)
}

pub fn is_in(ip: IpAddr, networks: &[IpNet]) -> bool {
    networks.iter().any(|network| network.contains(&unwrapped(ip)))
}

/// An IPv4 address in IPv6 clothes (mapped, or NAT64) is judged as what it really reaches.
fn unwrapped(ip: IpAddr) -> IpAddr {
    match ip {
        IpAddr::V6(v6) if v6.segments()[..6] == [0x64, 0xff9b, 0, 0, 0, 0] => {
            Ipv4Addr::from(v6.to_bits() as u32).into()
        }
        _ => ip.to_canonical(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_public_or_allowed_addresses_are_permitted() {
        let permitted = |ip: &str| is_permitted(ip.parse().unwrap(), &["10.1.0.0/16".parse().unwrap()]);
        for ip in "93.184.215.14 2606:4700::1 10.1.2.3 ::ffff:10.1.2.3 64:ff9b::808:808 172.32.0.1".split(' ')
        {
            assert!(permitted(ip), "{ip}");
        }
        let refused = "0.0.0.0 127.0.0.1 10.2.0.1 172.31.0.1 192.168.1.1 169.254.169.254 100.100.100.200 \
            224.0.0.1 255.255.255.255 :: ::1 fe80::1 fd00:ec2::254 ff02::1 ::ffff:127.0.0.1 ::127.0.0.1 \
            64:ff9b::a9fe:a9fe 2002:7f00:1:: 2001::1";
        for ip in refused.split_whitespace() {
            assert!(!permitted(ip), "{ip}");
        }
    }
}
