//! Random requests, from a grammar that is written as a table.

use rand::Rng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

/// Each rule with its choices, of which the first leads to an end soonest. A word that starts with
/// `%` is a rule. It keeps clear of what spargebra is known to misread.
#[rustfmt::skip]
const GRAMMAR: &[(&str, &[&str])] = &[
    ("query", &[
        "SELECT * %from %where %order %values",
        "SELECT %distinct ?a ?b ( %expression AS ?x ) %from %where %order",
        "SELECT ( %expression AS ?x ) ( %expression AS ?y ) { ?a :p ?b . ?c :q ?d }",
        "%grouped",
        "ASK %from %where",
        "CONSTRUCT { %template } %from %where",
        "CONSTRUCT WHERE { %template }",
        "DESCRIBE ?a %iri %where",
    ]),
    ("update", &["%operation", "%operation ;", "%operation ; %update"]),
    ("operation", &[
        "INSERT DATA { %data }",
        "INSERT DATA { %data . GRAPH %graph { %data . [ :p ( 1 [ ] ) ] :q %literal } %data }",
        "DELETE DATA { %data }",
        "DELETE WHERE { ?a %verb ?b . GRAPH %name { ?a %verb %term } }",
        "%with DELETE { ?a %verb ?b } INSERT { %template } %using WHERE %group",
        "%with INSERT { GRAPH %name { %template } } WHERE %group",
        "CLEAR SILENT %target", "DROP SILENT %target", "CREATE SILENT GRAPH :new",
        "LOAD SILENT <urn:nothing> INTO GRAPH :g",
    ]),
    ("target", &["DEFAULT", "NAMED", "ALL", "GRAPH %graph"]),
    ("with", &["", "", "WITH %graph"]),
    ("using", &["", "", "USING %graph", "USING :g USING NAMED :h"]),
    ("from", &["", "", "", "", "FROM %graph", "FROM :g FROM NAMED :h"]),
    ("graph", &[":g", ":h"]),
    ("name", &["%graph", "?g", "?g", "?a"]),
    ("data", &["%iri %predicate %constant", "%iri :p %constant , %constant ; :q %constant ;"]),
    ("template", &["%var %verb %term", "%var %verb %term , [ :p %var ] . %template"]),
    ("distinct", &["", "DISTINCT", "REDUCED"]),
    ("where", &["%group", "WHERE %group"]),
    ("order", &["", "", "ORDER BY ?a DESC ( ?b ) STR ( ?c )", "LIMIT 0", "OFFSET 0 LIMIT 9999999"]),
    ("values", &["", "", "", "%table"]),
    ("table", &[
        "VALUES %var { %constant UNDEF %iri }",
        "VALUES ( ?a ?b ) { ( %iri UNDEF ) ( UNDEF %constant ) }",
        "VALUES ( ) { ( ) ( ) }",
    ]),
    ("grouped", &[
        "SELECT ( %aggregate AS ?d ) { ?a :p ?b }",
        "SELECT ?a ( %aggregate + %aggregate AS ?n ) %where GROUP BY ?a %having",
        "SELECT ?k ( %aggregate AS ?n ) %where GROUP BY ( STR ( %var ) AS ?k ) isIRI ( ?b )",
    ]),
    ("having", &["", "HAVING ( %aggregate > 1 )", "HAVING ( COUNT ( * ) < 9 ) isIRI ( ?a )"]),
    ("aggregate", &[
        "COUNT ( * )", "COUNT ( DISTINCT * )", "COUNT ( DISTINCT %var )", "SUM ( %sum )",
        "MIN ( %var )", "MAX ( %sum )", "AVG ( DISTINCT %var )", "SAMPLE ( %var )",
        "STRLEN ( GROUP_CONCAT ( %var ; SEPARATOR = '--' ) )",
    ]),
    ("group", &[
        "{ %triples }", "{ %triples . %element }", "{ %element %triples }",
        "{ %triples %element . %element }", "{ %subquery }",
    ]),
    ("subquery", &["SELECT * { %triples }", "SELECT %distinct %var %where", "SELECT * %where %values", "%grouped"]),
    ("element", &[
        "%table", "%group", "%group UNION %group", "OPTIONAL %group", "OPTIONAL %group",
        "MINUS %group", "GRAPH %name %group", "FILTER ( %expression )", "FILTER %call",
        "BIND ( %expression AS %fresh )", "SERVICE SILENT :far { %triples }",
    ]),
    ("triples", &[
        "%var %verb %var", "?a :p ?b", "%var %path %term", "%iri %verb %var ; ; %path %var , %term",
        "[ %path %var ] %verb [ ]", "%var :list ( %var [ ] )", "( 1 %var )", "?a :q ?c . %triples",
    ]),
    ("verb", &["%predicate", "%predicate", "?p"]),
    ("path", &["%step", "%step", "%step / %path", "%step | %path"]),
    ("step", &[
        "%predicate", "%predicate", "^ %predicate", "%predicate *", "^ %predicate +", "( %path ) ?",
        "( %path )", "! %predicate", "! ( :p | ^ :q )",
    ]),
    ("expression", &["%comparison", "%comparison", "%comparison || %expression", "%comparison && %expression"]),
    ("comparison", &[
        "%sum", "%sum", "%sum = %sum", "%sum != %sum", "%sum < %sum", "%sum > %sum", "%sum <= %sum",
        "%sum >= %sum", "%sum IN ( %sum , %term )", "%sum NOT IN ( )",
    ]),
    ("sum", &["%unary", "%unary", "%unary + %sum", "%unary - %sum", "%unary * %sum", "%unary / %sum", "%unary -1 * %sum"]),
    ("unary", &["%number", "%number", "?b", "%term", "( %expression )", "%call", "! %call", "- ?b", "+ ?b", "! ?b"]),
    ("call", &[
        "BOUND ( %var )", "STRLEN ( STR ( %term ) )", "IF ( %expression , %sum , %sum )",
        "COALESCE( %sum , %term )", "CONCAT( %string , %string )", "SUBSTR ( %string , 2 )",
        "REGEX ( %string , 'A' , 'i' )", "REPLACE ( %string , 'a' , 'b' )", "sameTerm ( %term , %term )",
        "xsd:integer ( %sum )", "isURI ( URI ( 'x' ) )", "EXISTS %group", "NOT EXISTS %group",
    ]),
    ("term", &["%var", "%var", "%constant"]),
    ("var", &["?a", "?b", "?c", "$a", "?d"]),
    ("fresh", &["?e", "?f", "?é", "?_1", "?2"]),
    ("constant", &["%iri", "%literal"]),
    ("iri", &[":a", ":b", "<a>", "<http://e/c>", r"<\u0062>", r":a.b", r":x\-y%20", ":", "e.1:é"]),
    ("predicate", &[":p", ":p", ":q", "<q>", "a"]),
    ("literal", &["%number", "%string", "true", "false", "-3", "'1' ^^ xsd:integer", "'a' @en-GB"]),
    ("number", &["1", "2", "3", "07", "2.5", ".5", "1e1", "1.E-1"]),
    ("string", &["'a'", r#""a'#""#, r#"'''a''b'''"#, r#""""a"\"b""""#, r"'\t\u00E9\\u0041'", "''"]),
];

/// The tokens of something that a rule allows.
pub(crate) fn tokens(rule: &str, random: &mut StdRng) -> Vec<&'static str> {
    let mut tokens = Vec::new();
    expand(rule, 0, random, &mut tokens);
    tokens
}

fn expand(rule: &str, depth: usize, random: &mut StdRng, tokens: &mut Vec<&'static str>) {
    let (_, choices) = GRAMMAR.iter().find(|(name, _)| *name == rule).unwrap();
    let is_leaf = choices.iter().all(|choice| !choice.starts_with('%') && !choice.contains(" %"));
    let may_grow = is_leaf || depth < 9 && tokens.len() < 60;
    let choice = if may_grow { choices.choose(random).unwrap() } else { choices[0] };
    for word in choice.split_whitespace() {
        match word.strip_prefix('%') {
            Some(rule) => expand(rule, depth + 1, random, tokens),
            None => tokens.push(word),
        }
    }
}

/// Drops a token, repeats one elsewhere, or exchanges two.
pub(crate) fn damage(tokens: &mut Vec<&str>, random: &mut StdRng) {
    let [here, there] = [(); 2].map(|()| random.random_range(0..tokens.len()));
    match random.random_range(0..3) {
        0 => _ = tokens.remove(here),
        1 => tokens.insert(here, tokens[there]),
        _ => tokens.swap(here, there),
    }
}

/// The tokens with keywords in any case, and any space between them, or none beside a bracket.
pub(crate) fn spell(tokens: &[&str], random: &mut StdRng) -> String {
    let is_apart = |token: &str| ["{", "}", "(", ")", "[", "]", ",", ";"].contains(&token);
    let mut text = String::new();
    for (at, token) in tokens.iter().enumerate() {
        let is_keyword = token.starts_with(|first: char| first.is_ascii_uppercase());
        let is_lowered = is_keyword && random.random_bool(0.3);
        text += &if is_lowered { token.to_lowercase() } else { token.to_string() };
        let next = tokens.get(at + 1).copied().unwrap_or_default();
        text += match random.random_range(0..12) {
            // spargebra allows no comment in `( )` or `[ ]`.
            0 if !matches!(next, ")" | "]") => " # ' { <\n",
            1 => "\r\n\t",
            2..6 if is_apart(token) || is_apart(next) => "",
            _ => " ",
        };
    }
    text
}
