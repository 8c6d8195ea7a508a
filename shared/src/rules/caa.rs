//! Whether a name's CAA records let our certificate authority issue for it (RFC 8659 and 8657).

use super::records::Advice;
use crate::config::Domains;
use crate::model::hostname::is_within;
use crate::model::observation::{Caa, CaaSet};
use crate::model::problem::{Code, Problem};
use crate::model::wording::listed;

const KNOWN_TAGS: &[&str] =
    &["issue", "issuewild", "iodef", "issuemail", "issuevmc", "contactemail", "contactphone"];
/// The ways an edge proves control without write access to the customer's DNS.
const OUR_METHODS: &[&str] = &["http-01", "tls-alpn-01"];

fn unknown_critical(set: &CaaSet) -> Option<&Caa> {
    let is_known = |record: &Caa| KNOWN_TAGS.iter().any(|tag| record.tag.eq_ignore_ascii_case(tag));
    set.records.iter().find(|record| record.critical && !is_known(record))
}

fn issue_records(set: &CaaSet) -> Vec<&Caa> {
    set.records.iter().filter(|record| record.tag.eq_ignore_ascii_case("issue")).collect()
}

/// Whether an order is certain to fail. A record that pins an account may well pin ours, unless the
/// operator has said which that is.
pub fn refuses(set: &CaaSet, config: &Domains) -> bool {
    let may_be_ours = |account: &str| config.caa_account.as_deref().is_none_or(|ours| ours == account);
    let issue = issue_records(set);
    let shut_out = !issue.iter().any(|record| permits(&record.value, config, may_be_ours));
    unknown_critical(set).is_some() || (shut_out && !issue.is_empty() && !config.caa_issuers.is_empty())
}

pub fn problem(set: &CaaSet, advice: &Advice, config: &Domains) -> Option<Problem> {
    let owner = &set.owner;
    if let Some(odd) = unknown_critical(set) {
        return Some(Code::CaaForbids.saw(
            format!("{owner} has a critical CAA record with the unknown tag \"{}\", which stops every certificate authority.", odd.tag),
            format!("Delete that CAA record at {owner}."),
        ));
    }
    let issue = issue_records(set);
    let is_ours = |account: &str| config.caa_account.as_deref() == Some(account);
    let ours = config.caa_issuers.first()?;
    if issue.is_empty() || issue.iter().any(|record| permits(&record.value, config, is_ours)) {
        return None;
    }
    let message = format!(
        "The CAA records at {owner} allow only {}, so {ours} may not issue our certificate for {}.",
        listed(issue.iter().map(|record| format!("\"{}\"", record.value))),
        advice.domain.hostname,
    );
    let account = config.caa_account.as_ref().map(|uri| format!("; accounturi={uri}")).unwrap_or_default();
    let value = format!("0 issue \"{ours}{account}\"");
    Some(if config.cname_target.as_ref() == Some(owner) {
        Code::CaaForbids.on_our_side(message)
    } else if is_within(owner, advice.zone) {
        let record = advice.describe(&advice.record("CAA", owner, &value, Vec::new()));
        Code::CaaForbids
            .saw(message, format!("{}, add {record}. Keep the other CAA records.", advice.place()))
    } else {
        Code::CaaForbids.saw(message, format!("Add a CAA record at {owner} with the value {value}."))
    })
}

fn permits(value: &str, config: &Domains, account_fits: impl Fn(&str) -> bool) -> bool {
    let mut parts = value.split(';').map(str::trim);
    let issuer = parts.next().unwrap_or_default();
    let parameter_fits = |(name, value): (&str, &str)| match name.trim().to_ascii_lowercase().as_str() {
        "accounturi" => account_fits(value.trim()),
        "validationmethods" => value.split(',').any(|method| OUR_METHODS.contains(&method.trim())),
        _ => true,
    };
    config.caa_issuers.iter().any(|ours| ours.eq_ignore_ascii_case(issuer))
        && parts.filter_map(|part| part.split_once('=')).all(parameter_fits)
}
