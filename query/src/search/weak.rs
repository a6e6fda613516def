//! Words that say how a question is asked and not what it is about. The list is model-labelled.
//!
//! Unlike stop words they are indexed, since each is the point of some title or somebody's name.

#[rustfmt::skip]
pub(super) fn is_weak(word: &str) -> bool {
    matches!(
        word,
        "about" | "above" | "after" | "again" | "against" | "all" | "almost" | "already" | "also"
            | "although" | "always" | "am" | "among" | "any" | "anybody" | "anyone" | "anything"
            | "anywhere" | "around" | "available" | "because" | "before" | "being" | "between"
            | "both" | "can" | "cannot" | "could" | "did" | "do" | "does" | "doing" | "done"
            | "during" | "e" | "each" | "eg" | "either" | "else" | "especially" | "et" | "al" | "etc"
            | "even" | "ever" | "every" | "far" | "few" | "further" | "g" | "had" | "having" | "her"
            | "here" | "him" | "his" | "how" | "however" | "i" | "ie" | "im" | "just" | "made" | "many"
            | "may" | "me" | "might" | "more" | "most" | "much" | "must" | "my" | "neither" | "no"
            | "nor" | "not" | "now" | "often" | "one" | "only" | "other" | "others" | "otherwise"
            | "own" | "particular" | "particularly" | "per" | "perhaps" | "possible" | "quite"
            | "rather" | "same" | "shall" | "she" | "should" | "since" | "so" | "some" | "somebody"
            | "someone" | "something" | "still" | "them" | "themselves" | "therefore" | "those"
            | "though" | "through" | "thus" | "too" | "toward" | "towards" | "under" | "until" | "upon"
            | "us" | "very" | "via" | "well" | "what" | "whatever" | "when" | "whenever" | "where"
            | "whereas" | "whether" | "while" | "who" | "whom" | "whose" | "why" | "will" | "within"
            | "without" | "would" | "yet" | "you" | "your"
            // How people ask a librarian.
            | "article" | "articles" | "concerning" | "deal" | "dealing" | "deals" | "describe"
            | "describing" | "discuss" | "discusses" | "discussing" | "exist" | "exists" | "find"
            | "interested" | "like" | "literature" | "looking" | "need" | "paper" | "papers"
            | "please" | "publication" | "publications" | "regarding" | "want" | "wanted" | "written"
            // Filler words in a bibliographic reference.
            | "doi" | "eds" | "pages" | "pp" | "proc" | "proceedings" | "vol" | "volume"
    )
}
