//! `config.toml` in the home: what `serve` is otherwise told by flags.

use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Result, anyhow};
use bibmesh_node::Home;

use crate::args::Serve;

/// The flags, with the file's settings where no flag is given.
pub(crate) fn complete(flags: Serve, home: &Path) -> Result<Serve> {
    let file = Home::config_file(home);
    let saved: Serve = match std::fs::read_to_string(&file) {
        Ok(text) => {
            toml::from_str(&text).map_err(|error| anyhow!("{}: {error}", file.display()))?
        }
        Err(error) if error.kind() == ErrorKind::NotFound => Serve::default(),
        Err(error) => return Err(anyhow!("{}: {error}", file.display())),
    };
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
        guests: flags.guests || saved.guests,
    })
}
