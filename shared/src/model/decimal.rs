use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;
use serde_json::value::RawValue;

/// As in SQL's `NUMERIC(38, 18)`.
const MAX_WHOLE_DIGITS: usize = 20;
const MAX_FRACTION_DIGITS: usize = 18;
/// A JSON number with more may have lost digits on its way here.
const MAX_NUMBER_DIGITS: usize = 15;
const COMPLAINT: &str = "must be an amount of zero or more, such as 299 or \"299.50\"";

/// An amount, kept as its digits. It is read from a JSON number or string, and written as a number.
#[derive(Clone, Debug, PartialEq, utoipa::ToSchema)]
#[schema(value_type = f64)]
pub struct Decimal(String);
super::checked_text!(Decimal);

impl Decimal {
    pub fn parse(text: &str) -> Result<Self, String> {
        let text = super::text::trim(text);
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        if !(whole.chars().chain(fraction.chars()).all(|c| c.is_ascii_digit())
            && text.contains(|c: char| c != '.'))
        {
            return Err(COMPLAINT.into());
        }
        let whole = Some(whole.trim_start_matches('0')).filter(|digits| !digits.is_empty()).unwrap_or("0");
        if whole.len() > MAX_WHOLE_DIGITS || fraction.len() > MAX_FRACTION_DIGITS {
            return Err(format!(
                "must have at most {MAX_WHOLE_DIGITS} digits before the point and {MAX_FRACTION_DIGITS} after"
            ));
        }
        Ok(Self(if fraction.is_empty() { whole.to_owned() } else { format!("{whole}.{fraction}") }))
    }
}

impl<'de> Deserialize<'de> for Decimal {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let parsed = match Value::deserialize(from)? {
            Value::String(text) => Self::parse(&text),
            Value::Number(number) => {
                // Unlike JSON's own form, this one never has an exponent.
                let float = number.as_f64().filter(|_| number.is_f64());
                let text = float.map_or_else(|| number.to_string(), |float| float.to_string());
                let digits = text.trim_start_matches(['0', '.']).chars().filter(char::is_ascii_digit).count();
                if float.is_some() && digits > MAX_NUMBER_DIGITS {
                    Err("must be sent as a string, because a JSON number cannot hold it exactly".into())
                } else {
                    Self::parse(&text)
                }
            }
            _ => Err(COMPLAINT.into()),
        };
        parsed.map_err(serde::de::Error::custom)
    }
}

impl Serialize for Decimal {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        RawValue::from_string(self.0.clone()).map_err(serde::ser::Error::custom)?.serialize(to)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_digit_survives_or_the_amount_is_refused() {
        let round_trip = |json: &str| {
            serde_json::from_str::<Decimal>(json).map(|amount| serde_json::to_string(&amount).unwrap())
        };
        let long = "12345678901234567890.123456789012345678";
        for (given, kept) in [
            ("299", "299"),
            ("19.99", "19.99"),
            ("0.000001", "0.000001"),
            ("5.0", "5"),
            ("\" 007.50\"", "7.50"),
            (&format!("\"{long}\""), long),
        ] {
            assert_eq!(round_trip(given).unwrap(), kept);
        }
        for refused in ["-1", "\"1,5\"", "\".\"", "\"\"", "1e30", long, "true"] {
            assert!(round_trip(refused).is_err(), "{refused}");
        }
    }
}
