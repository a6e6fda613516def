//! `config.toml` in the home: what `serve` is otherwise told by flags.

use std::io::ErrorKind;
use std::path::Path;
use std::str::FromStr;

use anyhow::{Result, anyhow};
use bibmesh_node::Home;
use serde::Deserialize;

use crate::args::Serve;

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

/// The settings in the home's file, if it has one.
pub(crate) fn read(home: &Path) -> Result<Serve> {
    let file = Home::config_file(home);
    match std::fs::read_to_string(&file) {
        Ok(text) => toml::from_str(&text).map_err(|error| anyhow!("{}: {error}", file.display())),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(Serve::default())
        }
        Err(error) => Err(anyhow!("{}: {error}", file.display())),
    }
}

/// The flags, with the file's settings where no flag is given.
pub(crate) fn complete(flags: Serve, home: &Path) -> Result<Serve> {
    let saved = read(home)?;
    fn or<T>(given: Vec<T>, saved: Vec<T>) -> Vec<T> {
        if given.is_empty() { saved } else { given }
    }
    Ok(Serve {
        listen: or(flags.listen, saved.listen),
        announce: or(flags.announce, saved.announce),
        host_name: or(flags.host_name, saved.host_name),
        http: flags.http.or(saved.http),
        join: flags.join,
        mdns: flags.mdns || saved.mdns,
        relay: flags.relay || saved.relay,
        no_seat: flags.no_seat || saved.no_seat,
        mirror_budget: flags.mirror_budget.or(saved.mirror_budget),
        available: saved.available,
        guests: flags.guests || saved.guests,
    })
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
