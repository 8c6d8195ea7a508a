//! What is in a domain's way. docs/problems.md lists every code.

use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Map, Value};

use crate::messages::{Change, Locale, Text, Wording};
use crate::text;

super::word_enum! {
    #[schema(as = ProblemCode)]
    Code {
        RecordMissing,
        ZoneDoubled,
        TargetDoubled,
        WrongTarget,
        CnameLoop,
        StrayAddress,
        NameserversDisagree,
        DnsUnreachable,
        DnssecBroken,
        DomainUnregistered,
        Proxied,
        PrivateAddress,
        CaaForbids,
        TokenMismatch,
        OwnershipRequired,
        OwnershipContested,
        OwnershipLost,
        DeadlinePassed,
        CertificateExpired,
        CertificateExpiring,
        CertificateWrongName,
        CertificateUntrusted,
        TlsUnreachable,
        EdgeUnavailable,
        EdgeMisconfigured,
        EdgeQuotaExceeded,
        EdgeRejected,
        EdgePending,
        CaaLookupFailed,
        CaaAccountUnknown,
        OwnerUnverified,
        TenantStopped,
        ChallengeUnreachable,
        CertificateQueued,
        CaRefused,
        CaUnavailable,
        /// Stands in for a newer release's code, which is then in [`Problem::newer_code`].
        #[serde(skip)]
        Unknown,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Shown")]
pub struct Problem {
    pub code: Code,
    /// What we saw.
    pub message: String,
    /// What to do.
    pub fix: String,
    /// A code that this release does not know. It is shown and stored again as it came.
    pub newer_code: Option<String>,
    /// The message and the fix, for putting into another language. A row that an older release wrote has none.
    wording: Option<StoredWording>,
}

/// Two texts as JSON, which is read only when it is wanted. Most rows are read for a routine check, which does
/// not want it. And a newer release's may not read, which must not make the row unreadable.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct StoredWording(Box<RawValue>);

impl PartialEq for StoredWording {
    fn eq(&self, other: &Self) -> bool {
        self.0.get() == other.0.get()
    }
}

#[derive(Serialize, utoipa::ToSchema)]
#[schema(as = Problem)]
struct Shown {
    #[schema(value_type = Code)]
    code: String,
    /// What we saw.
    message: String,
    /// What to do.
    fix: String,
    /// The names, addresses and times in those two, each a string or a list of strings.
    #[schema(value_type = std::collections::BTreeMap<String, Value>)]
    values: Map<String, Value>,
    /// The edits to the zone that the fix asks for, in order.
    changes: Vec<Change>,
}

impl utoipa::PartialSchema for Problem {
    fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
        Shown::schema()
    }
}

impl utoipa::ToSchema for Problem {
    fn schemas(schemas: &mut Vec<(String, utoipa::openapi::RefOr<utoipa::openapi::Schema>)>) {
        Shown::schemas(schemas);
    }
}

impl From<Problem> for Shown {
    fn from(problem: Problem) -> Self {
        let ((message, fix), code) = (problem.texts(), problem.word());
        let both = message.then(fix);
        Self {
            code,
            values: both.values(),
            changes: both.changes(),
            message: problem.message,
            fix: problem.fix,
        }
    }
}

/// Format 1 cannot read a row that has a code which it does not know. So in storage `code` is always
/// one of its codes, and a later one is in `exact_code`.
#[derive(Serialize, Deserialize)]
struct Stored {
    code: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    exact_code: Option<String>,
    message: String,
    fix: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    wording: Option<StoredWording>,
}

impl From<Stored> for Problem {
    fn from(Stored { code, exact_code, message, fix, wording }: Stored) -> Self {
        let word = exact_code.unwrap_or(code);
        let code = word.parse().unwrap_or(Code::Unknown);
        Self { code, message, fix, newer_code: (code == Code::Unknown).then_some(word), wording }
    }
}

impl Problem {
    /// Its code, also if that is a newer release's.
    pub fn word(&self) -> String {
        self.newer_code.clone().unwrap_or_else(|| self.code.to_string())
    }

    /// The message and the fix.
    fn texts(&self) -> (Text, Text) {
        let stored = self.wording.as_ref().and_then(|wording| serde_json::from_str(wording.0.get()).ok());
        stored.unwrap_or_else(|| (Text::from(&self.message), Text::from(&self.fix)))
    }

    pub fn message_text(&self) -> Text {
        self.texts().0
    }

    pub fn fix_text(&self) -> Text {
        self.texts().1
    }

    /// It stays as it is if it was stored without its wording, or with a newer release's.
    #[must_use]
    pub fn in_language(self, locale: Locale) -> Self {
        let wording = (locale != Locale::default()).then(|| self.texts());
        match wording.and_then(|wording| wording.0.try_render(locale).zip(wording.1.try_render(locale))) {
            Some((message, fix)) => Self { message, fix, ..self },
            None => self,
        }
    }
}

fn for_storage(problem: &Problem) -> Stored {
    let (message, fix, wording) = (problem.message.clone(), problem.fix.clone(), problem.wording.clone());
    let json = Stored { code: problem.word(), exact_code: None, message, fix, wording };
    let nearest = match problem.code {
        Code::CaaLookupFailed | Code::CaaAccountUnknown => Code::CaaForbids,
        Code::OwnerUnverified | Code::TenantStopped | Code::Unknown => Code::EdgePending,
        Code::ChallengeUnreachable | Code::CertificateQueued | Code::CaRefused | Code::CaUnavailable => {
            Code::TlsUnreachable
        }
        _ => return json,
    };
    Stored { code: nearest.to_string(), exact_code: Some(json.code), ..json }
}

pub(super) fn store_one<S: Serializer>(problem: &Option<Problem>, to: S) -> Result<S::Ok, S::Error> {
    problem.as_ref().map(for_storage).serialize(to)
}

pub(super) fn store_all<S: Serializer>(problems: &[Problem], to: S) -> Result<S::Ok, S::Error> {
    to.collect_seq(problems.iter().map(for_storage))
}

impl Code {
    pub fn saw(self, message: impl Wording, fix: impl Wording) -> Problem {
        let (message, fix) = (message.into_text(), fix.into_text());
        Problem {
            code: self,
            message: message.to_string(),
            fix: fix.to_string(),
            newer_code: None,
            // Through a `Value`, whose keys are in order, as in the rows that it is compared with.
            wording: to_raw_value(&serde_json::json!([message, fix])).ok().map(StoredWording),
        }
    }

    /// A problem that only the operator can mend.
    pub fn on_our_side(self, message: impl Wording) -> Problem {
        self.saw(message, text!("on-our-side"))
    }
}

#[cfg(test)]
mod tests {
    use strum::VariantArray;

    use super::*;

    fn own_codes() -> impl Iterator<Item = Code> {
        Code::VARIANTS.iter().copied().filter(|code| *code != Code::Unknown)
    }

    #[test]
    fn the_problems_page_lists_every_code() {
        let page =
            std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/problems.md")).unwrap();
        for code in own_codes() {
            assert!(page.contains(&format!("| `{code}` |")), "{code}");
        }
    }

    #[test]
    fn every_code_is_stored_so_that_format_1_reads_it_and_comes_back_exact() {
        for problem in own_codes().map(|code| code.saw("seen", "do")) {
            let stored = for_storage(&problem);
            assert!(stored.code.parse::<Code>().unwrap() <= Code::EdgePending, "{}", problem.code);
            assert_eq!(Problem::from(stored), problem);
        }
    }
}
