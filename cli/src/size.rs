//! Sizes as people write them.

use std::str::FromStr;

use anyhow::Result;
use serde::Deserialize;

/// A number of bytes, written as `2000000`, `500 MB` or `1.5GiB`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "toml::Value")]
pub(crate) struct Size(pub(crate) u64);

impl FromStr for Size {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim().to_lowercase();
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let unit = unit.strip_suffix('b').unwrap_or(unit);
        let (prefix, base) =
            unit.strip_suffix('i').map_or((unit, 1000f64), |prefix| (prefix, 1024.0));
        let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == prefix);
        let number = number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0);
        let bytes = number.zip(power).map(|(number, power)| number * base.powi(power as i32));
        bytes.map(|bytes| Self(bytes as u64)).ok_or("expected a size such as 500MB, 2GB or 0")
    }
}

impl TryFrom<toml::Value> for Size {
    type Error = &'static str;

    fn try_from(value: toml::Value) -> Result<Self, Self::Error> {
        match value {
            toml::Value::Integer(bytes) => bytes.to_string().parse(),
            other => other.as_str().unwrap_or_default().parse(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_as_people_write_them() {
        let sizes = ["0", "2000", "500MB", "500 m", "1.5GiB", " 2 gb"]
            .map(|text| text.parse::<Size>().unwrap().0);
        assert_eq!(sizes, [0, 2000, 500_000_000, 500_000_000, 3 << 29, 2_000_000_000]);
        assert!(
            ["", "much", "-1MB", "1,5GB", "5 PB"].iter().all(|text| text.parse::<Size>().is_err())
        );
    }
}
