//! Custom domains as people type them.

use crate::Result;
use crate::model::hostname::{Hostname, relative};

fn parse(text: &str) -> Result<Hostname> {
    let config = crate::config::Config::from_values([
        ("TENANTRY_BASE_DOMAIN", "saas.test"),
        ("TENANTRY_CNAME_TARGET", "edge.lab.test"),
    ]);
    Hostname::parse_custom("hostname", text, &config.unwrap().domains)
}

#[test]
fn names_as_people_type_them_are_one_name() {
    for typed in [
        " Shop.Customer.test. ",
        "https://shop.customer.test/cart?from=a@b",
        "HTTP://shop.customer.test:8443",
        "shop.customer.test/go?to=https://other.test",
        "\u{200b}shop。customer．test\n",
        "\"shop.customer.test\"",
    ] {
        assert_eq!(&*parse(typed).unwrap(), "shop.customer.test", "{typed}");
    }
    let books = parse("Bücher.customer.test").unwrap();
    assert_eq!(books, parse("xn--bcher-kva.customer.test").unwrap());
    assert_eq!(books.readable(), "bücher.customer.test");
}

#[test]
fn the_public_suffix_list_decides_what_an_apex_is() {
    let shop = parse("shop.bakery.co.uk").unwrap();
    assert_eq!(relative(&shop, shop.registrable()), "shop");
    assert!(!shop.is_apex() && parse("bakery.co.uk").unwrap().is_apex());
}

#[test]
fn each_refusal_has_its_own_reason() {
    let long_label = format!("{}.customer.test", "a".repeat(64));
    let long_name = format!("{}customer.test", "abcdefgh.".repeat(27));
    for (typed, reason) in [
        ("co.uk", "public suffix"),
        ("github.io", "public suffix"),
        ("203.0.113.9", "IP address"),
        ("http://203.0.113.9:80/", "IP address"),
        ("2001:db8::1", "IP address"),
        ("a@b.test", "email address"),
        ("*.customer.test", "wildcard"),
        (&long_label, "the limit is 63"),
        (&long_name, "longer than 253"),
        ("shop.saas.test", "under saas.test"),
        ("edge.lab.test", "own names"),
        ("shop", "public suffix"),
        ("myshop", "needs a dot"),
        ("shop.customer.comm", "ends in .comm"),
        ("shop..customer.test", "two dots"),
        ("my shop.customer.test", "space"),
        ("my_shop.customer.test", "'_'"),
        ("-shop.customer.test", "hyphen"),
        (" ", "empty"),
    ] {
        let message = parse(typed).unwrap_err().to_string();
        assert!(message.contains(reason), "{typed}: {message}");
    }
}
