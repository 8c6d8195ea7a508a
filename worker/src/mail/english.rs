use tenantry_shared::model::mail::MailKind;
use tenantry_shared::model::user::Language;

use super::{Letter, Topic};

pub fn letter(kind: MailKind, topic: &Topic) -> Letter {
    let (brand, hostname, expiry) = (topic.brand, topic.hostname(), topic.expiry());
    let switch_off =
        format!("You get this as an owner of {brand}. These mails can be switched off in its settings.");
    match kind {
        MailKind::Verification => Letter {
            subject: format!("Confirm your email address for {brand}"),
            paragraphs: vec![format!(
                "Welcome to {brand}. One step is left: confirm that this address is yours."
            )],
            button: "Confirm my address",
            note: format!(
                "The link works until {expiry}. If you did not sign up, ignore this mail and do not confirm."
            ),
        },
        MailKind::PasswordReset => Letter {
            subject: format!("Set a new password for {brand}"),
            paragraphs: vec![format!(
                "You have an account at {brand}, and someone asked for a way into it. If that was you, choose a new password."
            )],
            button: "Choose a password",
            note: format!(
                "The link works once, until {expiry}. If you ignore this mail, your password stays as it is."
            ),
        },
        MailKind::Invitation => Letter {
            subject: format!("You are invited to join {brand}"),
            paragraphs: vec![format!(
                "{} invites you to join {brand}. Your role will be: {}.",
                topic.inviter(),
                topic.facts.role.map_or("", |role| role.title(Language::En))
            )],
            button: "See the invitation",
            note: format!("You can accept or decline until {expiry}."),
        },
        MailKind::DomainLive => Letter {
            subject: format!("{hostname} is live"),
            paragraphs: vec![format!(
                "{hostname} now leads to {brand}, over HTTPS. Its certificate renews by itself; just leave the DNS records in place."
            )],
            button: "Visit the site",
            note: switch_off,
        },
        MailKind::DomainAttention => Letter {
            subject: format!("{hostname} needs your attention"),
            paragraphs: topic
                .facts
                .problem
                .iter()
                .flat_map(|problem| [problem.message.clone(), problem.fix.clone()])
                .chain(topic.facts.stopped.then(|| {
                    "We have stopped checking. Once the records are right, verify the domain again.".into()
                }))
                .collect(),
            button: "See the domain's status",
            note: switch_off,
        },
    }
}
