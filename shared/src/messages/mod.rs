//! What we tell a tenant's people about their domains, in each language of `locales/`.

mod locale;
mod read;
mod text;

pub use locale::Locale;
pub use text::{Change, ChangeAction, Text, Verbatim, Wording};

/// A message from the locale files, with its variables: `text!("record-missing", hostname = name)`.
/// A variable that is named alone takes the value of that name.
#[macro_export]
macro_rules! text {
    (@value $name:ident) => { $crate::messages::Text::from($name) };
    (@value $name:ident $value:expr) => { $crate::messages::Text::from($value) };
    ($id:expr $(, $name:ident $(= $value:expr)?)* $(,)?) => {
        $crate::messages::Text::message($id, [$((stringify!($name), $crate::text!(@value $name $($value)?))),*])
    };
}
