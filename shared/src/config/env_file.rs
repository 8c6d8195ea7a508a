//! Reads `.env` as editors save it and people type it.
//!
//! The dotenv crates follow the shell: they refuse `a, b` without quotes and expand a `$` inside a
//! password. Here a value is always taken literally.

use std::collections::BTreeMap;

pub fn parse(bytes: &[u8]) -> Result<BTreeMap<String, String>, String> {
    let text = decode(bytes)?.replace("\r\n", "\n");
    let mut values = BTreeMap::new();
    for (line, number) in text.split(['\n', '\r']).zip(1..) {
        let line = trim(line);
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        let complain = |complaint: &str| format!(".env line {number} {complaint}. Example: PORT=3000");
        let (name, value) = line.split_once('=').ok_or_else(|| complain("has no `=`"))?;
        let name = trim(name.strip_prefix("export ").unwrap_or(name));
        if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
            return Err(complain("does not start with a setting's name"));
        }
        values.insert(name.to_ascii_uppercase(), unquote(value).map_err(complain)?.to_owned());
    }
    Ok(values)
}

fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}'))
}

fn unquote(value: &str) -> Result<&str, &'static str> {
    for (open, close) in [('"', '"'), ('\'', '\''), ('“', '”'), ('‘', '’')] {
        if let Some(rest) = trim(value).strip_prefix(open) {
            let (inside, after) = rest.split_once(close).ok_or("opens a quote and does not close it")?;
            let whole = trim(after).is_empty() || trim(after).starts_with('#');
            // Otherwise the quotes are part of the value, as in `"Shop" <shop@example.com>`.
            if whole {
                return Ok(inside);
            }
        }
    }
    let comment = [" #", "\t#"].iter().filter_map(|mark| value.find(mark)).min();
    Ok(trim(&value[..comment.unwrap_or(value.len())]))
}

fn decode(bytes: &[u8]) -> Result<String, String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16(&units).ok()
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8(bytes.to_vec()).ok(),
    };
    text.filter(|text| !text.contains('\0')).ok_or_else(|| ".env is not UTF-8 text. Save it as UTF-8.".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_from_any_editor_reads_like_a_clean_one() {
        let typed =
            "\u{feff}# note\r\nexport A = \"x y\" # why\r\nb=1, 2\r\nC=pa$s#word\rD=“curly”\nE= # unset\n";
        let clean = [("A", "x y"), ("B", "1, 2"), ("C", "pa$s#word"), ("D", "curly"), ("E", "")];
        let clean: BTreeMap<_, _> = clean.map(|(name, value)| (name.to_owned(), value.to_owned())).into();
        let utf16: Vec<u8> = typed.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(parse(typed.as_bytes()).unwrap(), clean);
        assert_eq!(parse(&utf16).unwrap(), clean);
    }

    #[test]
    fn a_bad_line_is_named_but_not_repeated() {
        let complaint = parse(b"A=1\nhunter2\n").unwrap_err();
        assert!(complaint.contains("line 2") && !complaint.contains("hunter2"));
        assert!(parse(b"A=caf\xe9").unwrap_err().contains("UTF-8"));
    }
}
