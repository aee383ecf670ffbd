//! How a text is read.

use rdfshelf_core::{ErrorKind, Query, Update};

use super::{assert_answers, lines, query, update};
use crate::data::{assert_fails, assert_holds, fill};
use crate::{Outcome, Site};

pub fn names_and_numbers_are_read_whole(site: &Site) -> Outcome {
    let store = site.open()?;
    let terms = r#":v1.2.3 :a..b.c :Flag.True :x.a :1.5.e3 :a:b.c.d :a\.b\. :a%20b.c.d :café :𝒳 :FILTER
        +5 -5 +5.0 -.5 +1e3 1.E-3 007 "\\u0041" "\u0022" '''it's''' "a"@en-gb"#;
    for term in terms.split_whitespace() {
        store.update(update(&format!(
            "CLEAR ALL ; INSERT DATA {{ :s :p {term}. :t :p :v1.2, 5 }}"
        )))?;
        assert_holds(&store, &format!(":s :p {term} . :t :p :v1.2, 5 ."));
        for pattern in ["?s :p $.", "VALUES ?o { $ } ?s :p ?o", "?s :p ?o FILTER(sameTerm(?o, $))"]
        {
            assert_answers(
                &store,
                &format!("SELECT ?s {{ {} }}", pattern.replace('$', term)),
                ":s",
            );
        }
    }
    // No keyword is taken out of a prefix.
    for prefix in
        ["graph", "default", "silent", "named", "a", "true", "filter", "undef", "distinct"]
    {
        let text = "CLEAR ALL ; INSERT DATA { GRAPH $:a { $:s $:p $:o } } ; COPY $:a TO $:b";
        let declared = |text: &str| format!("PREFIX $: <http://e/> {text}").replace('$', prefix);
        store.update(update(&declared(text)))?;
        assert_holds(&store, ":a { :s :p :o } :b { :s :p :o }");
        let text = "SELECT (COUNT($:o) AS ?n) FROM $:b { VALUES ?o { $:o } $:s $:p ?o }";
        assert_answers(&store, &declared(text), "1");
    }
    Ok(())
}

pub fn every_legal_spelling_is_read(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, ":é a :T ; :p 3 ; :list (1 2) .")?;
    for (text, expected) in [
        ("SELECT (CONCAT ('a', COALESCE # c\n ('b')) AS ?t) {}", r#""ab""#),
        ("ASK { FILTER(isBlank(BNODE ( )) && NOW ( ) = NOW()) }", "true"),
        (r"SELECT ?\u00E9 { :\u00E9 \u003Ap ?é }", "3"),
        (r"PREFIX \u00E9: <http://e/> \u0041SK { é:\U000000e9 ?p _:\u00E9 } # \u000A }", "true"),
        ("select*{?s:p?o.}orderby?o limit1offset0", ":é 3"),
        (
            "SELECT (?o -1 AS ?a) (?o+1*2 AS ?b) (?o - -1 AS ?c) (2-1-1 AS ?d) { ?s :p ?o }",
            "2 5 4 0",
        ),
        (
            "SELECT (?o -2*3 AS ?a) (-?o AS ?b) (!!?o && TRUE AS ?c) { ?s :p ?o }",
            r#"-3 -3 "true"^^xsd:boolean"#,
        ),
        ("SELECT ?o { ?s :p ?o FILTER(?o<4 && ?o>2) FILTER(:a<<http://e/b> || ?o<=3) }", "3"),
        ("SELECT ?b { [ :p 3 ; ; :list (1 ?b) ; ] . }", "2"),
        ("SELECT ?o { _:s :p ?o FILTER NOT EXISTS { ?o ?p [] } _:s a :T }", "3"),
        ("SELECT (COUNT(*) AS ?n) { :é !() ?o } LIMIT 99999999999999999999999", "3"),
        ("PREFIX:<http://e/> SELECT ?s { ?s a:T }", ":é"),
        ("VERSION '1.1' BASE <http://e/x/> BASE <../> ASK { <é> <./p> 3 }", "true"),
        ("SELECT * { FILTER(?z) ?y :p ?z { SELECT ?a {} } MINUS { ?m :q ?n } }", "3 :é -"),
    ] {
        assert_answers(&store, text, expected);
    }
    let text = "CLEAR ALL ; BASE <http://e/> INSERT DATA { <a> <p> 1 <a> <p> 2 } ;
        BASE <x/> PREFIX : <http://e/y/> INSERT { :a <p> ?i } WHERE { BIND(IRI('i') AS ?i) } ; BASE <urn:z>";
    store.update(update(text))?;
    store.update(" # nothing")?;
    store.update(";")?;
    assert_holds(&store, r":a :p 1, 2 . :y\/a :x\/p :x\/i .");
    Ok(())
}

pub fn a_selection_can_use_its_own_names(site: &Site) -> Outcome {
    let store = site.open()?;
    fill(&store, ":a :p 2, 4 ; :tag 'X' . :b :p 3 ; :tag 'x' . :c :tag 'Y' .")?;
    let by_subject = "{ ?s :p ?o } GROUP BY ?s";
    for (text, expected) in [
        (
            format!("SELECT (SUM(?o) AS ?t) (?t * 2 AS ?d) (?d + ?t AS ?e) {by_subject}"),
            "6 12 18 | 3 6 9",
        ),
        (
            format!(
                "SELECT ?s (SUM(?o) AS ?t) (?t * 2 AS ?d) {by_subject} HAVING (?d > 6) (COUNT(*) > 0)"
            ),
            ":a 6 12",
        ),
        (format!("SELECT (SUM(?o) AS ?o) {by_subject} HAVING (?o > 3 && MAX(?o) = 4)"), "6"),
        (format!("SELECT (COUNT(*) AS ?n) {by_subject} HAVING EXISTS {{ :a :p ?n }}"), "2"),
        (format!("SELECT ?s {{ SELECT ?s (COUNT(*) AS ?n) {by_subject} HAVING (?n = 1) }}"), ":b"),
        (
            format!("CONSTRUCT {{ ?s a :Busy }} {by_subject} HAVING (COUNT(*) > 1)"),
            ":a rdf:type :Busy",
        ),
        (format!("ASK {by_subject} HAVING (COUNT(*) > 2)"), "false"),
        (
            "SELECT ?t (MIN(?t) AS ?m) { ?s :tag ?t } GROUP BY (LCASE(?t) AS ?t)".into(),
            r#""x" "X" | "y" "Y""#,
        ),
        ("SELECT ?t { ?s :tag ?t } GROUP BY (LCASE(?t) AS ?t) HAVING (?t = 'y')".into(), r#""y""#),
        (
            "SELECT ?s { ?s :tag ?t { SELECT ?t { [] :tag ?t } GROUP BY (UCASE(?t) AS ?t) } }"
                .into(),
            ":a | :c",
        ),
        ("SELECT ?k (COUNT(*) AS ?n) { ?s :p ?o } GROUP BY (?s AS ?k)".into(), ":a 2 | :b 1"),
        // A subquery shares only what it selects, wherever the text first names that.
        ("SELECT ?o ?n { :b :p ?o { SELECT (?o + 1 AS ?n) { :a :p ?o } } }".into(), "3 3 | 3 5"),
        ("SELECT ?n { :b :p ?o { SELECT (?o + 1 AS ?n) ?o { ?s :p ?o } } }".into(), "4"),
        (
            "ASK { :b :p ?o FILTER EXISTS { SELECT * { ?s :tag ?t FILTER(BOUND(?o)) } } }".into(),
            "false",
        ),
    ] {
        assert_answers(&store, &text, expected);
    }
    assert_eq!(lines(store.query(query("DESCRIBE ?s ?s { ?s :tag 'Y' }")))?, [r#":c :tag "Y""#]);
    Ok(())
}

/// Each text has a `§` where the error is.
pub fn an_error_says_what_is_there_and_what_was_expected(_: &Site) -> Outcome {
    let queries = [
        ("SELECT§\u{A0}* {}", "unexpected no-break space (U+00A0); expected `*`, a variable"),
        ("§\u{A0}SELECT * {}", "no-break space (U+00A0); expected SELECT"),
        ("ASK { ?s ?p §“x” }", "curly quote `“` (U+201C); expected an object"),
        ("ASK { ?s ?p ?o\n  §?a ?b ?c }", "unexpected `?a`; expected `.`"),
        ("ASK { ?s ?p §}", "unexpected `}`; expected an object"),
        ("ASK { ?s ?p ?o §OPTIONL { } }", "did you mean OPTIONAL?"),
        ("ASK {\n { ?s ?p ?o §", "the `{` of line 2, column 2 is not closed"),
        ("ASK { ?s ?p §'open\n' }", "the string `'open` is not closed"),
        (r"ASK { FILTER REGEX(?o, 'é§\d') }", r"`\d` is not an escape"),
        (r"ASK { ?s ?p '§\uD800' }", r"`\uD800` is not an escape"),
        (r"ASK { ?\u00E9 ?\u00E9 §, }", "unexpected `,`"),
        ("ASK { ?s ?p §<urn:a b> }", "has no space"),
        ("ASK { ?s ?p §<http://a/%zz> }", "is malformed"),
        ("ASK { ?s ?p §+ 5 }", "unexpected `+`"),
        ("ASK { ?s ?p 'x'§@abcdefghi }", "`@abcdefghi` is not a language tag"),
        ("ASK { FILTER(?x§<?a&&?b>?y) }", "put a space after <"),
        ("ASK { FILTER(?x =§= 1) }", "one = is enough"),
        ("ASK { FILTER(?x = 1 §AND ?y = 2) }", "write &&"),
        ("ASK { FILTER(?x = 1 §or ?y = 2) }", "write ||"),
        ("ASK { FILTER(?x §<> 1) }", "write !="),
        ("ASK { FILTER(§SUBSTR('a')) }", "SUBSTR takes 2 or 3 arguments, not 1"),
        ("ASK { FILTER(§COUNT(*) > 1) }", "only in SELECT, HAVING or ORDER BY"),
        ("SELECT (SUM(§MAX(?x)) AS ?y) {}", "not in another"),
        ("SELECT §COUNT(*) {}", "`(expression AS ?name)`"),
        ("SELECT ?a §?a {}", "?a is selected twice"),
        ("SELECT (1 AS §?s) { ?s ?p ?o }", "SELECT cannot assign ?s"),
        ("SELECT (COUNT(*) + §?o AS ?n) { ?s ?p ?o }", "?o is neither in GROUP BY"),
        ("SELECT §* { ?s ?p ?o } GROUP BY ?s", "cannot select from groups"),
        ("SELECT * {} LIMIT 1 §ORDER BY ?s", "in that order"),
        ("SELECT * {} LIMIT §-1", "a whole number"),
        ("ASK { VALUES (?a ?b) { (1 §) } }", "for each variable"),
        ("ASK { _:b ?p ?o OPTIONAL { §_:b ?q ?r } }", "belongs to another group"),
        ("ASK { §<< ?s ?p ?o >> ?q ?r }", "SPARQL 1.2"),
        ("ASK { ?s ?p 'x'§@en--ltr }", "SPARQL 1.2"),
        ("§@prefix e: <urn:e> . ASK {}", "write PREFIX"),
    ];
    let updates = [
        ("PREFIX : <urn:e> COPY §graph:a TO graph:b", "the prefix graph: is not declared"),
        ("INSERT DATA { §'s' <urn:p> 1 }", "cannot be a subject"),
        ("DELETE DATA { <urn:s> <urn:p> §[] }", "could never find"),
        ("INSERT { <urn:s> <urn:p> 1 }§", "write INSERT DATA"),
        ("CLEAR ALL §CLEAR ALL", "expected `;`"),
        ("INSERT DATA { _:b a 1 } ; INSERT DATA { §_:b a 2 }", "an earlier INSERT DATA"),
        ("§SELECT * {}", "a query and an update"),
    ];
    let check = |(marked, words): (&str, &str), parse: fn(&str) -> rdfshelf_core::Result<()>| {
        let before: Vec<&str> = marked.split('§').next().unwrap().split('\n').collect();
        let error = assert_fails(parse(&marked.replace('§', "")), ErrorKind::Syntax, words);
        let found = error.position().map(|at| (at.line as usize, at.column as usize));
        let column = before[before.len() - 1].chars().count() + 1;
        assert_eq!(found, Some((before.len(), column)), "{error}");
    };
    queries.into_iter().for_each(|case| check(case, |text| Query::parse(text).map(drop)));
    updates.into_iter().for_each(|case| check(case, |text| Update::parse(text).map(drop)));
    Ok(())
}
