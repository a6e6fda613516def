//! Importing PDFs, and fetching them from other groups.

use std::fs;
use std::io::{Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::lab::{Group, Process, shared, strings, text, until};
use crate::pdf;

const TITLE: &str = "Gossip over Lossy Links";
const DOI: &str = "10.5555/gossip.1";

fn gossip() -> Vec<u8> {
    pdf::paper(TITLE, &format!("The quokka appears only in the body. doi:{DOI}"))
}

fn copies(group: &Group, folder: &str) -> Vec<PathBuf> {
    fs::read_dir(group.home().join(folder))
        .into_iter()
        .flatten()
        .map(|it| it.unwrap().path())
        .collect()
}

fn share(group: &Group, content: &[u8]) {
    group.run(&["import", &group.file("paper.pdf", content), "--share-files"]);
    group.run(&["sync"]);
}

#[test]
fn a_folder_of_pdfs_is_read_and_bad_ones_are_named() {
    let group = Group::unnamed();
    fs::create_dir(group.path("pdfs")).unwrap();
    let zeros = "0".repeat(64);
    let locked = format!(
        "/ID [<00> <00>] /Encrypt << /Filter /Standard /V 1 /R 2 /P -4 /O <{zeros}> /U <{zeros}> >>"
    );
    for (name, content) in [
        ("gossip.pdf", gossip()),
        ("again.PDF", gossip()),
        ("scanned.pdf", pdf::of_objects(&pdf::page("0 0 595 842 re f"), "")),
        ("locked.pdf", pdf::of_objects(&pdf::page(""), &locked)),
        ("cut.pdf", gossip()[..gossip().len() - 200].into()),
        ("login.pdf", "<html>Please sign in</html>".into()),
    ] {
        group.file(&format!("pdfs/{name}"), content);
    }
    let report = group.json(&["import", &group.path("pdfs")]);
    assert_eq!([&report["read"], &report["added"], &report["files"]], [5, 1, 1], "{report}");
    for (problem, expected) in report["skipped"].as_array().unwrap().iter().zip([
        ["cut.pdf", "damaged"],
        ["locked.pdf", "encrypted"],
        ["login.pdf", "not a PDF"],
        ["scanned.pdf", "scanned"],
    ]) {
        let (file, reason) =
            (problem["file"].as_str().unwrap(), problem["reason"].as_str().unwrap());
        assert!(file.ends_with(expected[0]) && reason.contains(expected[1]), "{problem}");
    }
    let found = group.json(&["search", "\"quokka appears\""]);
    let paper = &found["results"][0];
    assert_eq!(
        [&paper["title"], &paper["doi"], &paper["authors"]],
        [&json!(TITLE), &json!(DOI), &json!(["Rita Roe", "Paul Poe"])]
    );
    assert_eq!(group.json(&["import", &group.path("pdfs")])["unchanged"], 1);
    assert_eq!(copies(&group, "files").len(), 1);

    group.run(&["remove", "--collection", "pdfs"]);
    assert!(copies(&group, "files").len() == 1 && group.titles(&["quokka"]).is_empty());
    group.run(&["history", "--clear"]);
    assert!(copies(&group, "files").is_empty());
}

#[test]
fn a_pdf_without_end_costs_only_itself() {
    let mut group = Group::unnamed();
    // The reader is ended when its time is up, which this limit brings forward.
    group.limit("-t 8");
    let mut objects = pdf::page("/X Do");
    for next in 7..30 {
        let entries =
            format!("/Subtype /Form /BBox [0 0 9 9] /Resources << /XObject << /X {next} 0 R >> >>");
        objects.push(pdf::stream(&entries, "/X Do ".repeat(9).as_bytes()));
    }
    let endless = group.file("endless.pdf", pdf::of_objects(&objects, ""));
    let report = group.json(&["import", &endless, &group.file("gossip.pdf", gossip())]);
    assert_eq!(report["added"], 1);
    assert!(report["skipped"][0]["reason"].as_str().unwrap().contains("too much time"), "{report}");
}

#[test]
fn a_pdf_joins_the_paper_that_is_known_and_changes_none_of_its_facts() {
    let group = Group::unnamed();
    let entry = "@article{roe, title = {Gossip over lossy links}, author = {Roe, R. and Poe, P.}, year = 2009}";
    group.run(&["import", &group.file("refs.bib", entry)]);
    let before = group.json(&["show", "roe"])["paper"].clone();
    assert_eq!(group.json(&["import", &group.file("gossip.pdf", gossip())])["duplicates"], 1);
    let after = group.json(&["show", "roe"]);
    for fact in ["id", "key", "title", "authors", "year"] {
        assert_eq!(after["paper"][fact], before[fact]);
    }
    assert_eq!([&after["paper"]["doi"], &after["files"][0]["here"]], [&json!(DOI), &json!(true)]);
}

#[test]
fn files_that_entries_name_are_attached_and_kept_by_a_backup() {
    let group = Group::unnamed();
    fs::create_dir_all(group.path("library/files")).unwrap();
    let original = group.file("library/files/a b.pdf", gossip());
    let chapter = |key, title| {
        format!(
            "@incollection{{{key}, title = {{{title}}}, author = {{Roe, Rita}}, file = {{Full Text:files/a b.pdf:application/pdf}}}}\n"
        )
    };
    let entries = [
        chapter("one", "Wicks"),
        chapter("two", "Lamp Oil"),
        "@misc{gone, title = {Gone}, file = {:gone.pdf:PDF}}".into(),
    ];
    group.file("library/refs.bib", entries.concat());
    let report = group.json(&["import", &group.path("library"), "--share-files"]);
    assert_eq!(
        [&report["read"], &report["added"], &report["files"], &report["warnings"][0]["line"]],
        [3, 3, 2, 3]
    );
    assert_eq!(group.titles(&["quokka"]).len(), 2);
    assert!(!group.run(&["export", "--format", "csl-json"]).contains("urn:bibmesh:file"));

    fs::remove_file(original).unwrap();
    assert_eq!(group.json(&["import", &group.path("library")])["unchanged"], 3);
    let restored = Group::unnamed();
    group.run(&["backup", &group.path("backup")]);
    restored.run(&["restore", &group.path("backup")]);
    assert_eq!(restored.output(&["get", "two", "--output", "-"]).stdout, gossip());
    fs::write(&copies(&restored, "files")[0], "rot").unwrap();
    restored.refuses(&["check"], "a b.pdf is damaged");
}

#[test]
fn only_a_shared_file_leaves_and_only_to_members() {
    let holder = Group::founder("holder");
    let (member, revoked) = (holder.admit("member"), holder.admit("revoked"));
    let path = holder.file("paper.pdf", gossip());
    holder.run(&["import", &path, "--public"]);
    holder.run(&["sync"]);
    assert_eq!(member.titles(&["gossip"]), [TITLE]);
    assert!(member.titles(&["quokka", "--exact", "--literal"]).is_empty());
    member.refuses(&["get", DOI], "no group shares");

    share(&holder, &gossip());
    revoked.run(&["sync"]);
    assert_eq!(revoked.json(&["show", DOI])["files"][0]["shared_by"], json!(["holder"]));
    holder.run(&["revoke", "revoked"]);
    assert!(!revoked.output(&["get", DOI, "--output", &revoked.path("got.pdf")]).status.success());
    assert!(copies(&revoked, "downloads").iter().all(|it| fs::read(it).unwrap().is_empty()));

    // Forgetting the flag withdraws nothing, and shares nothing new.
    assert_eq!(holder.json(&["import", &path])["shared_files"], 1);
    let fetched = member.json(&["get", DOI, "--output", &member.path("")]);
    assert_eq!(fs::read(fetched["path"].as_str().unwrap()).unwrap(), gossip());
    assert!(fetched["name"].as_str().unwrap().starts_with("roegossip-"), "{fetched}");
    fs::write(fetched["path"].as_str().unwrap(), "the user's notes").unwrap();
    member.refuses(&["get", DOI, "--output", &member.path("")], "is another file");
    holder.file(
        "paper.pdf",
        pdf::paper(TITLE, &format!("With notes in the margin of it. doi:{DOI}")),
    );
    assert_eq!(holder.json(&["import", &path])["shared_files"], 0);
}

#[test]
fn a_folder_publishes_no_pdf_that_is_private_elsewhere() {
    let group = Group::unnamed();
    fs::create_dir_all(group.path("all/reviews")).unwrap();
    group.file("all/reviews/gossip.pdf", gossip());
    group.file(
        "all/draft.pdf",
        pdf::paper("Trimming Wicks in Winter", "It is under review, and for nobody yet."),
    );
    let draft = group.file(
        "draft.bib",
        "@misc{d, title = {Trimming Wicks in Winter}, author = {Rita Roe and Paul Poe}}",
    );
    group.run(&["import", &group.path("all/reviews"), &draft, "--private"]);
    let report = group.json(&["import", &group.path("all"), "--share-files"]);
    assert_eq!([&report["read"], &report["added"], &report["shared_files"]], [2, 0, 0], "{report}");
    assert_eq!(
        group.json(&["import", &group.path("all/reviews"), "--public", "--share-files"])["shared_files"],
        1
    );
}

#[test]
fn a_corrupted_copy_is_refused_and_another_holders_is_taken() {
    let asker = Group::founder("asker");
    let holders = [asker.admit("first"), asker.admit("second")];
    holders.iter().for_each(|holder| share(holder, &gossip()));
    let spoil = |holder: &Group| {
        let mut copy = fs::File::options().write(true).open(&copies(holder, "files")[0]).unwrap();
        copy.seek(SeekFrom::Start(100)).and_then(|_| copy.write_all(b"rot")).unwrap();
    };
    spoil(&holders[0]);
    let fetched = asker.json(&["get", DOI, "--output", &asker.path("got.pdf")]);
    assert_eq!(
        [&fetched["from"], &fetched["failures"]],
        [&json!("second"), &json!(["first: its copy is corrupted"])]
    );
    assert_eq!(fs::read(asker.path("got.pdf")).unwrap(), gossip());

    spoil(&holders[1]);
    fs::remove_dir_all(asker.home().join("downloads")).unwrap();
    asker.refuses(
        &["get", DOI, "--output", &asker.path("bad.pdf")],
        "second: its copy is corrupted",
    );
    assert!(!fs::exists(asker.path("bad.pdf")).unwrap());
}

/// The most memory that a serving peer has had since the last call, in MB.
fn peak_since_last(group: &Group) -> u64 {
    let folder = format!("/proc/{}", group.process().0.id());
    let status = fs::read_to_string(format!("{folder}/status")).unwrap();
    fs::write(format!("{folder}/clear_refs"), "5").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    line.split_whitespace().next().unwrap().parse::<u64>().unwrap() / 1000
}

#[test]
#[ignore = "needs Linux, and moves 200 MB"]
fn a_large_file_crosses_in_little_memory_and_survives_a_kill_of_either_side() {
    const BYTES: u64 = 200_000_000;
    let noise = |state: &mut u64, _| {
        *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        Some((*state ^ (*state >> 29)).to_le_bytes())
    };
    let padding = Vec::from_iter((0..BYTES / 8).scan(1, noise)).into_flattened();
    let content =
        pdf::padded(TITLE, &format!("It is long, and mostly pictures. doi:{DOI}"), &padding);
    let mut holder = Group::founder("holder");
    let mut asker = holder.admit("asker");
    share(&holder, &content);
    let output = asker.path("got.pdf");
    let get = ["get", DOI, "--output", &output];
    let get_until = |asker: &Group, bytes| {
        let getting = Process(asker.command(&get).stderr(Stdio::null()).spawn().unwrap());
        until("a part has come", || {
            copies(asker, "downloads")
                .iter()
                .any(|it| it.metadata().is_ok_and(|it| it.len() > bytes))
        });
        getting
    };

    let mut getting = get_until(&asker, BYTES / 4);
    holder.kill();
    assert!(!getting.0.wait().unwrap().success() && !fs::exists(&output).unwrap());
    holder.serve(&[]);
    let _getting = get_until(&asker, BYTES / 2);
    asker.kill();
    asker.serve(&[]);
    let fetched = asker.json(&get);
    assert!((BYTES / 2..BYTES).contains(&fetched["resumed_at"].as_u64().unwrap()), "{fetched}");
    assert!(fs::read(&output).unwrap() == content);

    fs::remove_dir_all(asker.home().join("downloads")).unwrap();
    holder.kill();
    asker.kill();
    [&mut holder, &mut asker].into_iter().for_each(|group| group.serve(&[]));
    let before = [&holder, &asker].map(|group| (peak_since_last(group), peak_since_last(group)).1);
    assert_eq!(asker.json(&get)["resumed_at"], 0);
    let after = [&holder, &asker].map(peak_since_last);
    assert!(
        after[0] < before[0] + 70 && after[1] < before[1] + 70,
        "from {before:?} MB to {after:?}"
    );
}

#[test]
#[ignore = "needs ../shared"]
fn real_pdfs_give_their_titles_and_no_wrong_doi() {
    let squeezed =
        |text: &Value| bibmesh_ontology::text::squeeze(text.as_str().unwrap_or_default());
    let (truth, mut wrong) =
        (fs::read_to_string(shared("data/pdfs/truth.tsv")).unwrap(), Vec::new());
    for row in truth.lines().skip(1) {
        let [file, title, author, doi, ..] = row.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        let group = Group::unnamed();
        let output = group.output(&["import", &shared(&format!("data/pdfs/{file}"))]);
        assert!(output.status.success(), "{}", text(&output.stderr));
        let paper = &group.json(&["search", "group:group"])["results"][0];
        assert!(paper["doi"].is_null() || paper["doi"] == doi, "{file}: {}", paper["doi"]);
        let is_right = squeezed(&paper["title"]) == squeezed(&json!(title))
            && paper["doi"].is_null() == doi.is_empty()
            && squeezed(&paper["authors"][0]) == squeezed(&json!(author));
        wrong.extend((!is_right).then(|| {
            format!(
                "{file}: {} {} {:?}",
                paper["title"],
                paper["doi"],
                strings(&paper["authors"], None)
            )
        }));
    }
    assert!(wrong.len() <= 2, "{wrong:#?}");
}

#[test]
fn a_private_pdf_of_a_shared_paper_is_one_row_with_it() {
    let group = Group::unnamed();
    let [library, pdf] = ["rings.bib", "rings.pdf"]
        .map(|name| crate::lab::checkout(&format!("tests/browser/files/{name}")));
    group.run(&["import", &library, &pdf]);
    group.run(&["import", &pdf, "--collection", "drafts", "--private"]);
    let titles = group.titles(&["whispering"]);
    assert_eq!(
        titles.iter().filter(|title| *title == "Whispering in Rings").count(),
        1,
        "{titles:?}"
    );
}
