//! `config.toml` in the home, which holds defaults for the flags of `serve`.

use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Result, anyhow};
use bibmesh_node::Home;

use crate::args::Serve;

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
        file_budget: flags.file_budget.or(saved.file_budget),
        mirror_budget: flags.mirror_budget.or(saved.mirror_budget),
        available: saved.available,
        guests: flags.guests || saved.guests,
    })
}
