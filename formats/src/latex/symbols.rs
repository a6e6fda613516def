//! What LaTeX's own commands stand for.

use std::collections::HashMap;
use std::sync::LazyLock;

/// What a command does to the text.
#[derive(Clone, Copy)]
pub(super) enum Meaning {
    Symbol(&'static str),
    /// Puts this combining mark on its argument.
    Accent(char),
    /// Vanishes with this many arguments; any further one is left to be read as text.
    Drop(usize),
    /// Shows its argument as it is written.
    Verbatim,
    /// Shows its second argument, the label, or the first as written if the label is empty.
    Link,
    /// Shows its two arguments with this between them.
    Infix(&'static str),
    /// Shows its argument between these.
    Around(&'static str, &'static str),
    Raise,
    Lower,
    /// Shows its argument as mathematics.
    Math,
}

/// Pairs of a command and its text.
const SYMBOLS: &str = "\
    ss ß SS SS ae æ AE Æ oe œ OE Œ aa å AA Å o ø O Ø l ł L Ł i ı j ȷ dh ð DH Ð dj đ DJ Đ th þ TH Þ \
    ng ŋ NG Ŋ S § P ¶ dag † ddag ‡ pounds £ euro € copyright © circledR ® dots … ldots … cdots … \
    lq ‘ rq ’ slash / hyp - LaTeXe LaTeX2ε guillemotleft « guillemotright » glqq „ grqq “ degree ° \
    textendash – textemdash — textquoteleft ‘ textquoteright ’ textquotedblleft “ \
    textquotedblright ” textquotesingle ' textquotedbl \" textasciigrave ` textasciiacute ´ \
    textbackslash \\ backslash \\ textasciitilde ~ texttildelow ~ textasciicircum ^ \
    textunderscore _ textbraceleft { textbraceright } lbrace { rbrace } lbrack [ rbrack ] \
    textless < textgreater > textbar | textdollar $ textsterling £ texteuro € textyen ¥ \
    textregistered ® texttrademark ™ textcopyright © textdegree ° textellipsis … textbullet • \
    textsection § textparagraph ¶ textdagger † textexclamdown ¡ textquestiondown ¿ texttimes × \
    textpm ± textminus − textperiodcentered · textordfeminine ª textordmasculine º textonehalf ½";

/// The same for commands that work only in mathematics.
const MATHEMATICAL: &str = "\
    alpha α beta β gamma γ delta δ epsilon ε varepsilon ε zeta ζ eta η theta θ vartheta θ iota ι \
    kappa κ lambda λ mu μ nu ν xi ξ pi π varpi ϖ rho ρ varrho ρ sigma σ varsigma ς tau τ \
    upsilon υ phi φ varphi φ chi χ psi ψ omega ω Gamma Γ Delta Δ Theta Θ Lambda Λ Xi Ξ Pi Π \
    Sigma Σ Upsilon Υ Phi Φ Psi Ψ Omega Ω ell ℓ aleph ℵ hbar ħ imath ı jmath ȷ infty ∞ partial ∂ \
    nabla ∇ times × div ÷ pm ± mp ∓ cdot · ast * star ⋆ circ ∘ bullet • oplus ⊕ otimes ⊗ cap ∩ \
    cup ∪ wedge ∧ land ∧ vee ∨ lor ∨ neg ¬ lnot ¬ setminus ∖ le ≤ leq ≤ leqslant ≤ ge ≥ geq ≥ \
    geqslant ≥ lt < gt > ne ≠ neq ≠ ll ≪ gg ≫ sim ∼ simeq ≃ approx ≈ cong ≅ equiv ≡ propto ∝ \
    prec ≺ succ ≻ preceq ⪯ succeq ⪰ subset ⊂ supset ⊃ subseteq ⊆ supseteq ⊇ in ∈ notin ∉ ni ∋ \
    emptyset ∅ varnothing ∅ forall ∀ exists ∃ top ⊤ bot ⊥ perp ⊥ vdash ⊢ models ⊨ mid | vert | \
    Vert ‖ parallel ∥ to → rightarrow → leftarrow ← gets ← leftrightarrow ↔ Rightarrow ⇒ \
    Leftarrow ⇐ Leftrightarrow ⇔ longrightarrow → mapsto ↦ uparrow ↑ downarrow ↓ sum ∑ prod ∏ \
    int ∫ surd √ sqrt √ langle ⟨ rangle ⟩ lfloor ⌊ rfloor ⌋ lceil ⌈ rceil ⌉ prime ′ sharp # \
    dagger † Box □ Diamond ◇ diamond ⋄ triangle △ rhd ▷ lhd ◁ colon : over /";

const ACCENTS: &str = "\
    ` \u{300} grave \u{300} ' \u{301} acute \u{301} ^ \u{302} hat \u{302} widehat \u{302} \
    ~ \u{303} tilde \u{303} widetilde \u{303} = \u{304} bar \u{304} u \u{306} breve \u{306} \
    . \u{307} dot \u{307} \" \u{308} ddot \u{308} r \u{30a} H \u{30b} v \u{30c} check \u{30c} \
    d \u{323} c \u{327} k \u{328} b \u{331} t \u{361} vec \u{20d7} not \u{338}";

const SPACES: &str = "\\ , ; : par newline linebreak quad qquad space enspace thinspace item hfill";

/// Commands that change only how the text looks.
const STYLES: &str = "\
    - / ! @ em it bf rm sc sf sl tt cal mit Bbb frak boldmath normalfont bfseries itshape scshape \
    rmfamily sffamily ttfamily upshape tiny scriptsize footnotesize small normalsize large Large \
    LARGE huge Huge displaystyle textstyle scriptstyle limits nolimits left right big Big bigg \
    Bigg bigl bigr Bigl Bigr relax protect xspace unskip ignorespaces allowbreak nobreak noindent \
    leavevmode sloppy fi else emph text textit textbf textrm textsc textsf textsl texttt \
    textup textnormal mathrm mathit mathbf mathsf mathtt mathcal mathbb mathfrak mathscr \
    boldsymbol operatorname mbox hbox underline overline uppercase lowercase NoCaseChange";

const OTHERS: [(&str, Meaning); 10] = [
    (
        "noopsort noop sortname SortNoop hspace vspace label index footnote thanks begin end \
         color textcolor phantom hphantom vphantom selectlanguage foreignlanguage hyphenation",
        Meaning::Drop(1),
    ),
    ("discretionary", Meaning::Drop(2)),
    ("url nolinkurl path doi", Meaning::Verbatim),
    ("href", Meaning::Link),
    ("frac tfrac dfrac nicefrac", Meaning::Infix("/")),
    ("cite citep citet citepalias ref", Meaning::Around("[", "]")),
    ("enquote mkbibquote", Meaning::Around("“", "”")),
    ("textsuperscript sp", Meaning::Raise),
    ("textsubscript sb", Meaning::Lower),
    ("ensuremath", Meaning::Math),
];

/// The commands above that LaTeX does not have without a package.
const OF_PACKAGES: &str = "\
    euro circledR hyp glqq grqq degree leqslant geqslant lt gt varnothing Box Diamond rhd lhd \
    xspace text mathbb mathfrak mathscr boldsymbol operatorname NoCaseChange Bbb frak noopsort \
    noop sortname SortNoop color textcolor selectlanguage foreignlanguage url nolinkurl path doi \
    href tfrac dfrac nicefrac citep citet citepalias enquote mkbibquote";

fn pairs(table: &'static str) -> impl Iterator<Item = (&'static str, &'static str)> {
    table.split(' ').step_by(2).zip(table.split(' ').skip(1).step_by(2))
}

pub(super) fn is_mathematical(command: &str) -> bool {
    pairs(MATHEMATICAL).any(|(name, _)| name == command)
}

pub(super) fn is_of_a_package(command: &str) -> bool {
    let upright = command.strip_prefix("text").or(command.strip_prefix("up"));
    let is_greek =
        upright.is_some_and(is_mathematical) && pairs(SYMBOLS).all(|(name, _)| name != command);
    is_greek || OF_PACKAGES.split(' ').any(|name| name == command)
}

/// The command of LaTeX's own that stands for a character.
pub(super) fn command_for(c: char) -> Option<&'static str> {
    let mut symbols = pairs(SYMBOLS).chain(pairs(MATHEMATICAL));
    let is_it = |(name, text): &(&str, &str)| text.chars().eq([c]) && !is_of_a_package(name);
    symbols.find(is_it).map(|(name, _)| name)
}

pub(super) fn meaning(command: &str) -> Option<Meaning> {
    static MEANINGS: LazyLock<HashMap<&str, Meaning>> = LazyLock::new(|| {
        let mut meanings: HashMap<_, _> = pairs(SYMBOLS)
            .chain(pairs(MATHEMATICAL))
            .map(|(name, text)| (name, Meaning::Symbol(text)))
            .collect();
        for (name, mark) in pairs(ACCENTS) {
            meanings.extend(mark.chars().map(|mark| (name, Meaning::Accent(mark))));
        }
        let plain = [(SPACES, Meaning::Symbol(" ")), (STYLES, Meaning::Drop(0))];
        for (names, meaning) in plain.into_iter().chain(OTHERS) {
            meanings.extend(names.split(' ').map(|name| (name, meaning)));
        }
        meanings
    });
    // `\textalpha` and `\upalpha` are `\alpha` outside mathematics.
    let upright = || command.strip_prefix("text").or(command.strip_prefix("up"));
    let symbol = || MEANINGS.get(upright()?).filter(|it| matches!(it, Meaning::Symbol(_)));
    MEANINGS.get(command).or_else(symbol).copied()
}

/// Digits and signs as superscripts or subscripts. Letters stay plain, so that searches match.
pub(super) fn shifted(text: &str, raised: bool) -> Option<String> {
    let shifted = if raised {
        "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻°*′®™"
    } else {
        "₀₁₂₃₄₅₆₇₈₉₊₋"
    };
    let shift = |c| "0123456789+-∘*′®™".chars().zip(shifted.chars()).find(|(from, _)| *from == c);
    text.chars().map(|c| shift(c).map(|(_, to)| to)).collect()
}
