//! The pairs of words that are often written as one. The lists are model-labelled.

/// Whether two words, with a space between them, are indexed as a compound too.
pub(super) fn is_common(first: &str, second: &str) -> bool {
    is_prefix(first) || (starts_compounds(first) && ends_compounds(second.trim_end_matches('s')))
}

#[rustfmt::skip]
fn is_prefix(word: &str) -> bool {
    matches!(
        word,
        "anti" | "auto" | "bi" | "bio" | "co" | "cyber" | "geo" | "hyper" | "inter" | "intra"
            | "macro" | "meta" | "micro" | "mini" | "multi" | "nano" | "neuro" | "non" | "poly"
            | "post" | "pre" | "pseudo" | "quasi" | "re" | "semi" | "sub" | "super" | "tele" | "ultra"
    )
}

#[rustfmt::skip]
fn starts_compounds(word: &str) -> bool {
    matches!(
        word,
        "air" | "back" | "band" | "base" | "bench" | "bit" | "black" | "block" | "broad" | "byte"
            | "check" | "cloud" | "code" | "control" | "cross" | "crowd" | "data" | "dead" | "down"
            | "eigen" | "end" | "feed" | "file" | "finger" | "fire" | "flow" | "frame" | "front"
            | "ground" | "hand" | "hard" | "hash" | "health" | "home" | "hot" | "key" | "life"
            | "light" | "look" | "main" | "mark" | "middle" | "name" | "off" | "open" | "out" | "over"
            | "pass" | "path" | "peer" | "point" | "real" | "road" | "run" | "set" | "side" | "smart"
            | "soft" | "start" | "test" | "text" | "through" | "time" | "tool" | "trade" | "under"
            | "up" | "user" | "view" | "water" | "wave" | "web" | "white" | "wire" | "word" | "work"
            | "world"
    )
}

#[rustfmt::skip]
fn ends_compounds(word: &str) -> bool {
    matches!(
        word,
        "ahead" | "back" | "band" | "bank" | "base" | "bed" | "board" | "book" | "box" | "care"
            | "case" | "center" | "centre" | "chain" | "chart" | "code" | "craft" | "cycle" | "end"
            | "fitting" | "flow" | "form" | "forward" | "frame" | "head" | "held" | "kit" | "lay"
            | "length" | "let" | "line" | "link" | "load" | "lock" | "log" | "map" | "mark" | "name"
            | "net" | "off" | "out" | "page" | "path" | "phone" | "place" | "point" | "print"
            | "propagation" | "put" | "rate" | "scale" | "server" | "set" | "site" | "source"
            | "sourcing" | "space" | "spot" | "stamp" | "station" | "step" | "store" | "stream"
            | "system" | "table" | "time" | "tracking" | "type" | "up" | "value" | "vector" | "wall"
            | "ware" | "weight" | "wide" | "width" | "word" | "work" | "written"
    )
}
