//! Forgiving words on the command line, and the model.

use serde_json::json;

use crate::lab::{Group, checkout, sample, text, until};

#[test]
fn a_search_says_what_it_looked_for_and_takes_operators_as_the_shell_gives_them() {
    let holder = Group::founder("holder");
    let asker = holder.admit("asker");
    holder.publish(&sample("anonymity"));
    assert!(
        asker
            .run(&["search", "onoin", "routng"])
            .starts_with("Searched for onion routing, as no paper has onoin, routng.")
    );
    assert_eq!(
        asker.json(&["search", "onoin"])["corrections"],
        json!([{ "typed": "onoin", "meant": ["onion"] }])
    );
    assert!(asker.titles(&["onoin", "--literal"]).is_empty());

    let (all, without) =
        (asker.titles(&["onion"]), asker.titles(&["onion", "-tor", "--limit", "10"]));
    assert!(!without.is_empty() && without.len() < all.len());
    assert_eq!(
        asker.titles(&["onion", "author:Roger Dingledine"]),
        asker.titles(&["onion", "--author", "Dingledine"])
    );
    asker.refuses(&["search", "-tor"], "only what to leave out");
    asker.refuses(&["search", "onion", "group:nobody"], "no group is called `nobody`");

    let first = &asker.json(&["search", "onion"])["results"][0];
    let similar = asker.json(&["similar", &first["id"].as_str().unwrap()[..26]]);
    assert!(similar["like"]["id"] == first["id"] && similar["results"][0]["id"] != first["id"]);
    asker.refuses(&["similar", "10.5555/none"], "no group holds");
}

#[test]
fn without_the_model_a_poor_search_says_once_how_to_get_it_and_a_bad_copy_is_not_installed() {
    let group = Group::new("group");
    group.run(&["import", &sample("anonymity")]);
    let hints = || {
        text(&group.output(&["search", "zebras"]).stderr).matches("bibmesh model install").count()
    };
    assert_eq!([hints(), hints()], [1, 0]);
    group.refuses(&["search", "onion", "--by", "meaning"], "bibmesh model install");

    group.refuses(&["model", "install", &group.path("")], "tokenizer.json");
    group.file("tokenizer.json", "{}");
    group.refuses(&["model", "install", &group.path("")], "is damaged, or of another model");
    assert!(
        group.json(&["model", "status"])["installed"] == false
            && !group.home().join("model").exists()
    );
    assert!(group.run(&["status"]).contains("no model is installed here"));
}

#[test]
#[ignore = "needs the model"]
fn with_the_model_other_words_find_a_paper_also_while_its_group_is_off() {
    const ASKED: &str = "teaching machines to talk";
    let mut holder = Group::founder("holder");
    let mut asker = holder.admit("asker");
    let bibliography = "@misc{a, title = {Training Neural Dialogue Agents}} @misc{b, title = {Tides of the North Sea}}";
    holder.publish(&holder.file("two.bib", bibliography));
    assert!(asker.titles(&[ASKED]).is_empty());

    let folder = checkout("target/model-home/model");
    [&holder, &asker].iter().for_each(|group| _ = group.run(&["model", "install", &folder]));
    until("the papers are embedded unasked", || {
        asker.run(&["status"]).contains("embedded: holder")
    });
    asker.run(&["sync"]);
    holder.kill();
    asker.kill();
    let outcome = asker.json(&["search", ASKED]);
    assert!(outcome["by"] == "both" && outcome["coverage"]["whole"] == true, "{outcome}");
    assert_eq!(asker.titles(&[ASKED]), ["Training Neural Dialogue Agents"]);
    assert!(asker.titles(&[ASKED, "--by", "words"]).is_empty());

    std::fs::write(asker.home().join("model/model.safetensors"), "cut").unwrap();
    let damaged = asker.output(&["search", "tides"]);
    assert!(
        text(&damaged.stdout).contains("Tides")
            && text(&damaged.stderr).contains("the model is damaged")
    );
    assert_eq!(asker.json(&["model", "remove"])["installed"], false);
}
