//! Two rules for the source of every crate, which its tests hold the workspace to.
//!
//! 1. The modules under one parent depend one way, each counted with all that lies below it. So the
//!    only circles are between a module and its own descendants.
//! 2. No type has inherent `impl` blocks in more than three files.

mod source;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::Result;

use self::source::{Names, Source};

const MAX_FILES: usize = 3;

/// For each module, the siblings that it depends on, each with one import that shows it.
type Dependencies = BTreeMap<Names, BTreeMap<Names, String>>;

/// A sentence for each breach of the rules in the crate whose `lib.rs` or `main.rs` this is.
pub fn breaches(root: &Path) -> Result<Vec<String>> {
    let source = Source::read(root)?;
    let mut breaches = circles(&dependencies(&source));
    for (name, modules) in source.implementations() {
        if modules.len() > MAX_FILES {
            let modules = Vec::from_iter(modules.iter().map(|module| module.join("::")));
            breaches.push(format!("{} is implemented in {}", name.join("::"), modules.join(", ")));
        }
    }
    Ok(breaches)
}

fn dependencies(source: &Source) -> Dependencies {
    let mut dependencies = Dependencies::new();
    for (from, to) in source.imports() {
        if let Some(fork) = from.iter().zip(&to).position(|(a, b)| a != b) {
            let import = format!("{} uses {}", from.join("::"), to.join("::"));
            dependencies
                .entry(from[..=fork].into())
                .or_default()
                .insert(to[..=fork].into(), import);
        }
    }
    dependencies
}

/// The shortest circle through each module that is in one.
fn circles(dependencies: &Dependencies) -> Vec<String> {
    let circle_through = |start: &Names| {
        let (mut seen, mut ways) = (BTreeSet::new(), vec![(start, Vec::new())]);
        while !ways.is_empty() {
            for (last, imports) in std::mem::take(&mut ways) {
                for (next, import) in dependencies.get(last).into_iter().flatten() {
                    let imports = [&imports[..], &[import.as_str()]].concat();
                    if next == start {
                        return Some(BTreeSet::from_iter(imports));
                    }
                    ways.extend(seen.insert(next).then_some((next, imports)));
                }
            }
        }
        None
    };
    let circles = BTreeSet::from_iter(dependencies.keys().filter_map(circle_through));
    circles.into_iter().map(|it| format!("a circle: {}", Vec::from_iter(it).join("; "))).collect()
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn breaches_in(files: &[(&str, &str)]) -> Vec<String> {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("a")).unwrap();
        files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
        breaches(&folder.path().join("lib.rs")).unwrap()
    }

    #[test]
    fn a_circle_is_found_through_a_re_export_and_a_child_may_use_its_parent() {
        let with_b = |b| {
            breaches_in(&[
                ("lib.rs", "mod a; mod b; pub use b::B;"),
                ("a.rs", "mod c; use self::c::C; struct A;"),
                ("a/c.rs", "use super::A; struct C(crate::B);"),
                ("b.rs", b),
            ])
        };
        assert_eq!(with_b("struct B;"), [""; 0]);
        assert_eq!(with_b("use crate::{a::A}; struct B;"), ["a circle: a::c uses b; b uses a"]);
    }

    #[test]
    fn a_type_in_four_files_is_found() {
        let more = "use crate::T; impl T {}";
        let root = ("lib.rs", "mod b; mod c; mod d; struct T; impl T {}");
        let with_d = |d| breaches_in(&[root, ("b.rs", more), ("c.rs", more), ("d.rs", d)]);
        assert_eq!((with_d("struct T; impl T {}").len(), with_d(more).len()), (0, 1));
    }

    #[test]
    fn every_crate_keeps_the_rules() {
        let (workspace, mut found) = (Path::new(env!("CARGO_MANIFEST_DIR")).join(".."), Vec::new());
        let folders = fs::read_dir(workspace).unwrap().map(|folder| folder.unwrap().path());
        let roots =
            folders.flat_map(|folder| ["src/lib.rs", "src/main.rs"].map(|it| folder.join(it)));
        let roots = Vec::from_iter(roots.filter(|root| root.exists()));
        for root in &roots {
            found.extend(
                breaches(root).unwrap().iter().map(|it| format!("{}: {it}", root.display())),
            );
        }
        assert!(roots.len() > 10 && found.is_empty(), "{}", found.join("\n"));
    }
}
