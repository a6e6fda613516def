//! The `mirrors` command, and the messages about groups that are offline.

use std::time::{Duration, SystemTime};

use anyhow::Result;
use bibmesh_query::mirror::{MirrorReport, MirrorStatus};
use bibmesh_query::search::{Coverage, Exclusion};
use serde_json::Value;

use crate::client::{Client, NO_PARAMETERS};
use crate::screen::{
    self, BAD, DOUBTFUL, GOOD, GROUP, PLAIN, cell, counted, figure, number, say, size,
};

/// How many offline groups are named. `--json` lists them all.
const NAMED: usize = 12;

/// `just now`, `2 hours ago`, or after a month the date.
pub(super) fn ago(milliseconds: u64) -> String {
    let then = SystemTime::UNIX_EPOCH + Duration::from_millis(milliseconds);
    match then.elapsed().unwrap_or_default().as_secs() / 60 {
        _ if milliseconds == 0 => "never".into(),
        0 => "just now".into(),
        minutes @ ..60 => format!("{} ago", counted(minutes, "minute")),
        minutes @ ..2880 => format!("{} ago", counted(minutes / 60, "hour")),
        minutes @ ..43_200 => format!("{} days ago", minutes / 1440),
        _ => httpdate::fmt_http_date(then)[5..16].trim_start_matches('0').into(),
    }
}

/// The verdict on an answer that is whole but not proven, with the offline groups by date.
pub(super) fn as_last_seen(coverage: &Coverage) -> String {
    let mut absent = coverage.as_of.clone();
    absent.sort_by_key(|group| std::cmp::Reverse(group.seen));
    let dated: Vec<(String, &str)> =
        absent.iter().take(NAMED).map(|g| (ago(g.seen), g.group.as_str())).collect();
    let together = |groups: &[(String, &str)]| {
        let mut names: Vec<&str> = groups.iter().map(|(_, name)| *name).collect();
        names.sort_unstable();
        format!("{} ({})", names.join(", "), groups[0].0)
    };
    let mut parts: Vec<String> = dated.chunk_by(|a, b| a.0 == b.0).map(together).collect();
    parts.extend((absent.len() > NAMED).then(|| format!("and {} more", absent.len() - NAMED)));
    format!("{GOOD}Whole, as last seen:{GOOD:#} {}.", screen::sanitise(&parts.join("; ")))
}

/// Names the groups, if any, that were not asked because the question is about a private paper.
pub(super) fn withheld(coverage: &Coverage) -> Option<String> {
    let groups = screen::sanitise(&coverage.withheld_from.join(", ")).to_string();
    (!groups.is_empty()).then(|| {
        format!(
            "{DOUBTFUL}Not consulted about what is not shared,{DOUBTFUL:#} as there is no current mirror here: {groups}."
        )
    })
}

/// The verdict on an answer, unless it is complete.
pub(super) fn standing(coverage: &Coverage) -> Option<String> {
    let withheld = withheld(coverage);
    match &coverage.missing[..] {
        _ if coverage.complete => None,
        _ if coverage.whole => Some(as_last_seen(coverage)),
        [] => withheld.or(Some(format!("{DOUBTFUL}Others may have more.{DOUBTFUL:#}"))),
        missing => Some(format!(
            "{BAD}Incomplete:{BAD:#} no answer from {}.{}",
            screen::sanitise(&missing.join(", ")),
            withheld.map(|line| format!(" {line}")).unwrap_or_default()
        )),
    }
}

/// What to add to the last line of an answer if this peer is out, or some members must upgrade.
pub(super) fn footnote(coverage: &Coverage) -> String {
    if let Some(exclusion) = coverage.exclusion {
        let why = match exclusion {
            Exclusion::CatchingUp => "This home has been restored or copied, and is catching up",
            Exclusion::Superseded => "Another copy of this home has taken its place",
            Exclusion::Revoked => "This peer has been revoked",
        };
        return format!("\n{why}; `bibmesh status` says what to do.");
    }
    match &coverage.must_upgrade[..] {
        [] => String::new(),
        names => format!(
            "\n{} must upgrade bibmesh to be reached again.",
            screen::sanitise(&names.join(", "))
        ),
    }
}

pub(super) fn mirrors(client: &Client, json: bool) -> Result<()> {
    let reply: Value = client.get("mirrors", &NO_PARAMETERS)?;
    if json {
        return screen::json(&reply);
    }
    let MirrorReport { budget, used, mirrors, mirrored_by, not_mirrored, .. } =
        serde_json::from_value(reply)?;
    let row = |mirror: &MirrorStatus| {
        let copy = match (mirror.current, mirror.edition) {
            (true, _) => cell("up to date", GOOD),
            (false, 0) => cell("not confirmed", DOUBTFUL),
            (false, _) => cell("behind", DOUBTFUL),
        };
        let state = if mirror.online {
            "online".into()
        } else {
            format!("offline, seen {}", ago(mirror.seen))
        };
        let mut row = vec![
            cell(&mirror.group, GROUP),
            cell(state, PLAIN),
            copy,
            figure(number(mirror.edition)),
        ];
        row.extend(mirror.papers.map(number).into_iter().chain(mirror.bytes.map(size)).map(figure));
        row
    };
    if budget == 0 {
        say!("This peer mirrors nobody: its budget is 0, or it is in no federation.")?;
    } else {
        say!(
            "This peer mirrors {}, in {} of its {}.",
            counted(mirrors.len(), "group"),
            size(used),
            size(budget)
        )?;
    }
    if !mirrors.is_empty() {
        let heading = ["group", "state", "copy", "edition", "papers", "size"];
        say!("\n{}", screen::table(&heading, mirrors.iter().map(row).collect()))?;
    }
    if budget > 0 && !not_mirrored.is_empty() {
        say!("\nNot mirrored here: {}.", screen::sanitise(&not_mirrored.join(", ")))?;
    }
    if mirrored_by.is_empty() {
        return Ok(say!("\nNo member mirrors this group.")?);
    }
    say!("\nThis group is mirrored by {}.\n", counted(mirrored_by.len(), "member"))?;
    Ok(say!(
        "{}",
        screen::table(
            &["member", "state", "copy", "edition"],
            mirrored_by.iter().map(row).collect()
        )
    )?)
}
