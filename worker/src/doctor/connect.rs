//! Whether DNS providers would accept our signature on a Domain Connect link.

use tenantry_shared::config::Connect;
use tenantry_shared::rules::connect::templates::{key_records, published_key};

use super::Finding;
use crate::survey::Survey;

const PUBLISH: &str =
    "Publish the TXT records that `tenantry domain-connect` prints, and no others at that name.";

pub async fn examine(connect: &Connect, survey: &Survey) -> Finding {
    let key = match connect.key() {
        Ok(key) => key,
        Err(cause) => return Finding::Fault(cause.to_string(), "The API does not start without it."),
    };
    let (name, _) = key_records(connect, key);
    match survey.dns.resolved_txt(&name).await {
        Ok(values) if published_key(&values) == key.public => {
            Finding::Fine(format!("the key at {name} is ours"))
        }
        Ok(values) if values.is_empty() => Finding::Fault(format!("no key is published at {name}"), PUBLISH),
        Ok(_) => Finding::Fault(
            format!("the key at {name} is not ours as providers read it, so they refuse our links"),
            PUBLISH,
        ),
        Err(cause) => {
            Finding::Fault(cause.to_string(), "Check the nameservers of TENANTRY_CONNECT_PROVIDER_ID.")
        }
    }
}
