//! Saying who sees what has been imported or added.

use anyhow::Result;
use bibmesh_store::{Audience, HeldBack, Visibility};

use crate::screen::{DOUBTFUL, counted, fit, note, number, say};

/// How many of the papers that were held back are named. `--json` has the others.
const NAMED: usize = 5;

/// The start of a sentence whose object is what this audience sees.
pub(super) fn who_sees(audience: Audience) -> &'static str {
    match audience {
        Audience::Me => "Only you see",
        Audience::Group => "Only this group sees",
        Audience::Federation => "The whole federation sees",
    }
}

/// One line on who sees the records, and then what was held back and how to share it.
pub(super) fn show(
    Visibility { audiences, held_back, shared_elsewhere, .. }: &Visibility,
    collection: Option<&str>,
    is_dry_run: bool,
) -> Result<()> {
    for HeldBack { key, title, pdf, .. } in held_back.iter().take(NAMED) {
        let reason = if *pdf {
            "this PDF belongs to no shared paper, and may be a manuscript"
        } else {
            "it resembles a private work, or comes in a file of private works"
        };
        note(format_args!(
            "{DOUBTFUL}held back{DOUBTFUL:#} {} “{}”: {reason}",
            fit(key, 60),
            fit(title, 60)
        ));
    }
    let part = |audience: Audience| {
        let (count, is_all) = (audiences[audience], audiences[audience] == audiences.total());
        let what = match count {
            1 if is_all => "it".into(),
            _ if is_all => "them".into(),
            _ => number(count),
        };
        let (subject, verb) = who_sees(audience).rsplit_once(' ')?;
        let verb = if is_dry_run { "would see" } else { verb };
        (count > 0).then(|| format!("{subject} {verb} {what}."))
    };
    let mut sentences = Vec::from_iter(Audience::ALL.into_iter().rev().filter_map(part));
    if !held_back.is_empty() {
        sentences.push("`bibmesh share KEY --with federation` shares one that was held back, and --public all.".into());
    }
    if *shared_elsewhere > 0 {
        let name = collection.map_or("NAME".into(), |name| for_a_shell(&fit(name, usize::MAX)));
        let with = if audiences.group > 0 { Audience::Group } else { Audience::Me };
        sentences.push(format!(
            "But other collections share {} as well; `bibmesh share --collection {name} --with {with}` withdraws those too.",
            counted(*shared_elsewhere, "such work")
        ));
    }
    if !sentences.is_empty() {
        say!("{}", sentences.join(" "))?;
    }
    Ok(())
}

fn for_a_shell(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_alphanumeric() || "._-".contains(c));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
