//! What is in a domain's way. docs/problems.md lists every code.

use serde::{Deserialize, Serialize};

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
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Problem {
    pub code: Code,
    /// What we saw.
    pub message: String,
    /// What to do.
    pub fix: String,
}

impl Code {
    pub fn saw(self, message: impl Into<String>, fix: impl Into<String>) -> Problem {
        Problem { code: self, message: message.into(), fix: fix.into() }
    }

    /// A problem that only the operator can mend.
    pub fn on_our_side(self, message: impl Into<String>) -> Problem {
        self.saw(message, "Your DNS needs no change for this. It is for the platform's operator to put right, and we keep trying.")
    }
}

#[cfg(test)]
mod tests {
    use strum::VariantArray;

    #[test]
    fn the_problems_page_lists_every_code() {
        let page =
            std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/problems.md")).unwrap();
        for code in super::Code::VARIANTS {
            assert!(page.contains(&format!("| `{code}` |")), "{code}");
        }
    }
}
