//! Model-written Arabic.

use tenantry_shared::model::mail::MailKind;
use tenantry_shared::model::problem::Code;
use tenantry_shared::model::user::Language;

use super::{Letter, Topic};

/// Keeps a name or a date in its own direction inside an Arabic sentence.
fn isolated(text: &str) -> String {
    format!("\u{2068}{text}\u{2069}")
}

pub fn letter(kind: MailKind, topic: &Topic) -> Letter {
    let (brand, hostname, expiry) =
        (isolated(topic.brand), isolated(topic.hostname()), isolated(&topic.expiry()));
    let switch_off = format!("تصلك هذه الرسالة لأنك من مالكي {brand}. يمكنك إيقاف هذه الرسائل من الإعدادات.");
    match kind {
        MailKind::Verification => Letter {
            subject: format!("أكّد بريدك الإلكتروني لدى {brand}"),
            paragraphs: vec![format!("مرحبًا بك في {brand}. بقيت خطوة واحدة: أكّد أن هذا البريد يخصّك.")],
            button: "تأكيد البريد",
            note: format!("الرابط صالح حتى {expiry}. إن لم تكن أنت من سجّل فتجاهل هذه الرسالة ولا تؤكّد."),
        },
        MailKind::PasswordReset => Letter {
            subject: format!("عيّن كلمة مرور جديدة لدى {brand}"),
            paragraphs: vec![format!(
                "لديك حساب في {brand}، وقد طلب أحدهم الدخول إليه. إن كنت أنت فاختر كلمة مرور جديدة."
            )],
            button: "اختيار كلمة مرور",
            note: format!(
                "الرابط صالح لمرة واحدة حتى {expiry}. إن تجاهلت هذه الرسالة فستبقى كلمة مرورك كما هي."
            ),
        },
        MailKind::Invitation => Letter {
            subject: format!("دعوة للانضمام إلى {brand}"),
            paragraphs: vec![format!(
                "وصلتك دعوة من {} للانضمام إلى {brand}. سيكون دورك: {}.",
                isolated(topic.inviter()),
                topic.facts.role.map_or("", |role| role.title(Language::Ar))
            )],
            button: "عرض الدعوة",
            note: format!("يمكنك القبول أو الرفض حتى {expiry}."),
        },
        MailKind::DomainLive => Letter {
            subject: format!("النطاق {hostname} يعمل الآن"),
            paragraphs: vec![format!(
                "أصبح النطاق {hostname} يوصل إلى {brand} باتصال آمن. تتجدّد شهادته تلقائيًا، فأبقِ سجلات DNS كما هي."
            )],
            button: "زيارة الموقع",
            note: switch_off,
        },
        MailKind::DomainAttention => Letter {
            subject: format!("النطاق {hostname} يحتاج إلى انتباهك"),
            paragraphs: topic
                .facts
                .problem
                .iter()
                .map(|problem| problem.code)
                .chain(topic.facts.stopped.then_some(Code::DeadlinePassed))
                .map(|code| advice(code).to_owned())
                .collect(),
            button: "عرض حالة النطاق",
            note: switch_off,
        },
    }
}

/// The observed values follow in the mail, in English.
fn advice(code: Code) -> &'static str {
    use Code::*;
    match code {
        RecordMissing => "لم نجد سجل النطاق. أضف السجلات المبيّنة أدناه لدى مزوّد DNS.",
        ZoneDoubled => "تكرّر اسم النطاق في السجل. اكتب في خانة الاسم الجزء الأول فقط، دون اسم نطاقك.",
        TargetDoubled => "أُضيف اسم نطاقك إلى آخر قيمة السجل. ضع نقطة في نهاية القيمة.",
        WrongTarget | CnameLoop | PrivateAddress => "النطاق لا يشير إلينا. استبدل سجله بالسجل المبيّن أدناه.",
        StrayAddress => "يوجد عنوان قديم بجانب عنواننا. احذف السجل الزائد المذكور أدناه.",
        NameserversDisagree => "السجل موجود على بعض خوادم الأسماء فقط. أضفه عليها جميعًا.",
        DnsUnreachable => "خوادم أسماء النطاق لا تجيب. راجع إعداداتها لدى مسجّل النطاق.",
        DnssecBroken => "توقيع DNSSEC غير صالح. احذف سجل DS لدى مسجّل النطاق أو صحّحه.",
        DomainUnregistered => "النطاق غير مسجّل أو انتهت صلاحيته. سجّله أو جدّده.",
        Proxied => "النطاق خلف وكيل Cloudflare ولم يصلنا الطلب. أضف السجلات أدناه أو أوقف الوكيل.",
        CaaForbids => "سجل CAA يمنع إصدار الشهادة. أضف سجل CAA المذكور أدناه.",
        TokenMismatch | OwnershipRequired => "نحتاج إلى إثبات ملكيتك للنطاق. أضف سجل TXT المبيّن أدناه.",
        OwnershipContested => "طلب حساب آخر هذا النطاق. إن كان نطاقك فأبقِ سجل TXT المبيّن أدناه منشورًا.",
        OwnershipLost => "أثبت حساب آخر ملكيته لهذا النطاق. إن كان نطاقك فأضفه من جديد وانشر سجل TXT.",
        DeadlinePassed => "انتهت مهلة التحقق. صحّح السجلات ثم أعد التحقق.",
        CertificateExpired | CertificateExpiring => {
            "شهادة النطاق انتهت أو توشك على الانتهاء. تأكّد من السجلات أدناه ثم تواصل مع الدعم."
        }
        CertificateWrongName | CertificateUntrusted | TlsUnreachable => {
            "لا توجد شهادة صالحة للنطاق. تأكّد من السجلات أدناه ثم تواصل مع الدعم."
        }
        EdgeUnavailable | EdgeMisconfigured | EdgeQuotaExceeded | EdgePending => {
            "المشكلة من جهتنا، ولا حاجة إلى تغيير سجلاتك. سنواصل المحاولة."
        }
        EdgeRejected => "رفضت شبكتنا هذا الاسم. استخدم اسمًا آخر أو تواصل مع الدعم.",
    }
}
