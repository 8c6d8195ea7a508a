//! Checks for free text. Each takes the field's name, for the error.

use crate::{Error, Result};

/// Longer ones break in some browsers and mail programs.
const MAX_URL_CHARS: usize = 2048;
/// The room that RFC 5646 asks for.
const MAX_LOCALE_CHARS: usize = 35;

/// Drops the spaces and invisible marks that come along with pasted text.
pub fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
    })
}

/// One line of up to `max` characters. Line breaks and other control characters become spaces.
pub fn line(field: &str, text: &str, max: usize) -> Result<String> {
    let words: Vec<_> =
        trim(text).split(|c: char| c.is_control() || c.is_whitespace()).filter(|w| !w.is_empty()).collect();
    let line = words.join(" ");
    match line.chars().count() {
        0 => Err(Error::invalid(field, "must not be empty")),
        length if length > max => {
            Err(Error::invalid(field, format!("has {length} characters; the limit is {max}")))
        }
        _ => Ok(line),
    }
}

/// Treats a blank value as none, as forms and many clients mean it.
pub fn optional<T>(text: Option<&str>, parse: impl FnOnce(&str) -> Result<T>) -> Result<Option<T>> {
    text.map(trim).filter(|text| !text.is_empty()).map(parse).transpose()
}

pub fn web_url(field: &str, text: &str) -> Result<url::Url> {
    let url = url::Url::parse(trim(text)).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    let url =
        url.ok_or_else(|| Error::invalid(field, "must be a URL that starts with https:// or http://"))?;
    if url.as_str().len() > MAX_URL_CHARS {
        return Err(Error::invalid(field, format!("is longer than {MAX_URL_CHARS} characters")));
    }
    if !url.username().is_empty() || url.password().is_some() {
        return Err(Error::invalid(field, "must not hold a user name or password"));
    }
    Ok(url)
}

pub fn color(field: &str, text: &str) -> Result<String> {
    let digits = trim(text).strip_prefix('#').unwrap_or(trim(text));
    if matches!(digits.len(), 3 | 6) && digits.chars().all(|c| c.is_ascii_hexdigit()) {
        return Ok(format!("#{digits}"));
    }
    Err(Error::invalid(field, "must be a hex colour such as #1F6FEB"))
}

pub fn locale(field: &str, text: &str) -> Result<String> {
    let tag = trim(text).replace('_', "-");
    let (language, rest) = tag.split_at(tag.find('-').unwrap_or(tag.len()));
    let part = |part: &str| (2..=8).contains(&part.len()) && part.chars().all(|c| c.is_ascii_alphanumeric());
    let is_language = language.len() <= 3 && language.chars().all(|c| c.is_ascii_alphabetic());
    if tag.len() <= MAX_LOCALE_CHARS && is_language && tag.split('-').all(part) {
        return Ok(language.to_ascii_lowercase() + rest);
    }
    Err(Error::invalid(field, "must hold language tags such as en or pt-BR"))
}

pub fn currency(text: &str) -> Result<String> {
    let code = trim(text).to_ascii_uppercase();
    let valid = code.len() == 3 && code.chars().all(|c| c.is_ascii_uppercase());
    valid.then_some(code).ok_or_else(|| Error::invalid("currency", "must be a three-letter code such as EUR"))
}

/// For free-form settings that we keep on the host application's behalf.
pub fn small_json(field: &str, value: &serde_json::Value) -> Result<()> {
    match value.to_string().len() {
        0..=16_384 => Ok(()),
        _ => Err(Error::invalid(field, "is larger than the limit of 16 KiB")),
    }
}

pub fn country(field: &str, text: &str) -> Result<String> {
    let code = isocountry::CountryCode::for_alpha2_caseless(trim(text));
    code.map(|code| code.alpha2().to_owned())
        .map_err(|_| Error::invalid(field, "must be a two-letter ISO country code such as PL"))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_locale_starts_with_a_language() {
        assert_eq!(["PT_BR", " es-419"].map(|tag| super::locale("", tag).unwrap()), ["pt-BR", "es-419"]);
        assert!(["12", "e1-US", "english", "en--US"].iter().all(|tag| super::locale("", tag).is_err()));
    }
}
