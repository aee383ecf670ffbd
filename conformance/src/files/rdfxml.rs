//! Reading RDF/XML.

use rdfshelf_core::ErrorKind;

use super::{document, expect, try_load};
use crate::data::assert_fails;
use crate::{Outcome, Site};

const NAMESPACES: &str =
    r#"xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="http://e/""#;

pub(super) fn rdf(content: &str) -> String {
    format!("<rdf:RDF {NAMESPACES}>{content}</rdf:RDF>")
}

/// A document with these declarations, whose subject `:s` has this content.
pub(super) fn described(subset: &str, content: &str) -> String {
    let body = rdf(&format!("<rdf:Description rdf:about='s'>{content}</rdf:Description>"));
    format!("<!DOCTYPE rdf:RDF [{subset}]>{body}")
}

pub fn xml_is_read_as_its_specification_says(site: &Site) -> Outcome {
    let store = site.open()?;
    let long = "é\r\n]".repeat(40_000);
    for (subset, content, objects) in [
        ("", "<e:p>a\r\nb\rc&#13;&#x1F600;</e:p>", r#""a\nb\nc\r😀""#),
        ("", "<e:p>a <!-- b -->c<?d e?> <![CDATA[<&]]]]>&gt;]]</e:p>", r#""a c <&]]>]]""#),
        ("", "<e:p> </e:p><e:p/><e:p><![CDATA[\n]]></e:p>", r#"" ", "", "\n""#),
        ("", "<e:p e:q='a\r\n\tb&#10;\"' />", r#"[ :q "a  b\n\"" ]"#),
        ("", &format!("<e:p>{long}</e:p>"), &format!("'''{}'''", long.replace('\r', ""))),
        (
            "<!ENTITY a '>]\"'><!-- <!ENTITY a 'no'> --><!ENTITY a 'no'>",
            "<e:p>&a;</e:p>",
            r#"">]\"""#,
        ),
        (
            "<!ENTITY a '&b;&#38;#60;&amp;'><!ENTITY b \"'&#10;\">",
            "<e:p e:q='&a;'/>",
            r#"[ :q "' <&" ]"#,
        ),
        (
            "<!ENTITY a '<e:p>b</e:p>'><!ENTITY c 'c%20'>",
            "&a;<e:p rdf:resource='&c;'/>",
            "'b', <http://e/c%20>",
        ),
        (
            "<!ENTITY % d \"<!ENTITY a 'b'>\"> %d; <!ENTITY % x SYSTEM 'x'> %x;",
            "<e:p>&a;</e:p>",
            "'b'",
        ),
        (
            "<!ENTITY % v \"b'\"><!ENTITY % d \"<!ENTITY a '&#37;v;&#37;w;'>\"> %d;",
            "<e:p>&a;</e:p>",
            r#""b'%w;""#,
        ),
        (
            "",
            "<e:p rdf:parseType='Literal' rdf:datatype='http://www.w3.org/1999/02/22-rdf-syntax-ns#XMLLiteral'><b/></e:p>",
            "'<b></b>'^^rdf:XMLLiteral",
        ),
        (
            "<!ELEMENT e:p ANY><!ATTLIST e:p e:q CDATA #FIXED ' 1 ' e:r (a|b) 'a' e:t NMTOKENS #IMPLIED>",
            "<e:p e:r=' b' e:t=' c  d '/>",
            "[ :q ' 1 ' ; :r 'b' ; :t 'c d' ]",
        ),
    ] {
        let found = try_load(&store, document("a", &described(subset, content)))?;
        assert_eq!(found, expect(&format!(":s :p {objects} .")));
    }
    Ok(())
}

pub fn a_declared_encoding_means_what_xml_says(site: &Site) -> Outcome {
    let store = site.open()?;
    let text = described("", "<e:p>|</e:p>");
    let (before, after) = text.split_once('|').expect("the text has a bar");
    let load = |label: &str, bytes: &[u8]| {
        let start = format!("<?xml version='1.0' encoding='{label}'?>{before}");
        try_load(&store, document("a", &[start.as_bytes(), bytes, after.as_bytes()].concat()))
    };
    for (label, bytes, expected) in [
        ("ISO-8859-1", &b"\x80\x93\xe9\x85"[..], r"\u0080\u0093é\u0085"),
        ("iso-8859-9", b"\xf0\x80", r"ğ\u0080"),
        ("windows-1252", b"\x80\x93\xe9", "€“é"),
        ("US-ASCII", "é".as_bytes(), "é"),
    ] {
        assert_eq!(load(label, bytes)?, expect(&format!(":s :p '{expected}' .")), "{label}");
    }
    assert_fails(load("US-ASCII", b"\xe9"), ErrorKind::Syntax, "--encoding");
    Ok(())
}

pub fn xml_literals_are_canonical(site: &Site) -> Outcome {
    let store = site.open()?;
    for (content, canonical) in [
        ("", ""),
        ("a <br/>&amp; &#13;> \"", "a <br></br>&amp; &#xD;&gt; \""),
        ("<![CDATA[<]]><!--c--><?p   d?>", "&lt;<!--c--><?p d?>"),
        (
            "<e:a z='&#9;>\"' xmlns:u='urn:u' xmlns:b='urn:z' b:a='' e:b='' xml:lang='en'><e:c/></e:a><e:d/>",
            r#"<e:a xmlns:b="urn:z" xmlns:e="http://e/" z="&#x9;>&quot;" e:b="" xml:lang="en" b:a=""><e:c></e:c></e:a><e:d xmlns:e="http://e/"></e:d>"#,
        ),
        (
            "<a xmlns='urn:a'><b xmlns=''/></a><c xmlns=''/>",
            r#"<a xmlns="urn:a"><b xmlns=""></b></a><c></c>"#,
        ),
    ] {
        for parse_type in ["Literal", "other"] {
            let text = described("", &format!("<e:p rdf:parseType='{parse_type}'>{content}</e:p>"));
            let expected = expect(&format!(":s :p '''{canonical}'''^^rdf:XMLLiteral ."));
            assert_eq!(try_load(&store, document("a", &text))?, expected);
        }
    }
    Ok(())
}

pub fn rdf_xml_is_read_in_all_its_forms(site: &Site) -> Outcome {
    let store = site.open()?;
    let rating = rdf("<rdf:Description rdf:about='' e:p='3'/>");
    for (text, expected) in [
        (
            format!("<?xpacket begin='\u{feff}'?><x:xmpmeta xmlns:x='adobe:ns:meta/'>{rating}</x:xmpmeta>  <?xpacket end='w'?>"),
            ":doc :p '3' .",
        ),
        (format!("<svg xmlns='http://www.w3.org/2000/svg'><g>a</g><metadata>{rating}</metadata></svg>"), ":doc :p '3' ."),
        (format!("<e:C {NAMESPACES} rdf:about='s' rdf:type='D'/>"), ":s a :C, :D ."),
        (format!("<?xml version='1.1'?>{}", rdf("<e:C rdf:about='s' e:p='&#1;'/>")), r":s a :C ; :p '\u0001' ."),
        (rdf("<e:C about='s'><e:p resource='o'/><e:q parseType='Resource'/></e:C>"), ":s a :C ; :p :o ; :q [] ."),
        (
            rdf("<e:C xml:base='a/' rdf:about='s'><e:p xml:base='../b/c#d' rdf:resource=''/></e:C>"),
            "<http://e/a/s> a :C ; :p <http://e/b/c> .",
        ),
        (
            rdf("<e:C xml:lang='EN' e:p='a'><e:p xml:lang=''>b</e:p><e:p rdf:datatype='T'>c</e:p></e:C>"),
            "[] a :C ; :p 'a'@en, 'b', 'c'^^:T .",
        ),
        (
            described("", "<e:p rdf:parseType='Collection'><e:C rdf:nodeID='a.'/><e:C/><e:C rdf:nodeID='a.'/></e:p><e:q rdf:parseType='Collection'/>"),
            ":s :p (_:a [ a :C ] _:a) ; :q () . _:a a :C .",
        ),
        (
            described("", "<rdf:li>a</rdf:li><rdf:li rdf:ID='r'><e:C rdf:about='o'/></rdf:li>"),
            ":s rdf:_1 'a' ; rdf:_2 :o . :o a :C .
             <http://e/doc#r> a rdf:Statement ; rdf:subject :s ; rdf:predicate rdf:_2 ; rdf:object :o .",
        ),
    ] {
        assert_eq!(try_load(&store, document("a", &text))?, expect(expected), "{text}");
    }
    store.load(document("a", &rating))?;
    assert_eq!(store.default_graph().prefixes()?["e"], "http://e/");
    Ok(())
}

pub fn malformed_xml_is_refused_with_its_place(site: &Site) -> Outcome {
    let store = site.open()?;
    for (subset, content, words) in [
        ("", "<e:p></e:q>", "expected </e:p> for line 2"),
        ("", "<e:p>a & b</e:p>", "`&amp;`"),
        ("", "<e:p>&nbsp;</e:p>", "&nbsp; is not declared"),
        ("", "<e:p>&#0;</e:p>", "&#0;"),
        ("", "<e:p>\u{1}</e:p>", "U+0001"),
        ("", "<e:p>]]></e:p>", "]]&gt;"),
        ("", "<!-- a -- b -->", "must end a comment"),
        ("", "<e:p e:q='<'/>", "&lt;"),
        ("", "<e:p e:q='1' xmlns:f='http://e/' f:q='2'/>", "given twice"),
        ("", "<f:p/>", "f:p is not declared"),
        ("", "<p/>", "has no namespace"),
        ("", "text", "cannot hold the text"),
        ("", "\u{a0}", "a0}"),
        ("", "<e:p>a<e:C/></e:p>", "rdf:parseType"),
        ("", "<e:p><e:C/><e:C/></e:p>", "second object"),
        ("", "<e:p rdf:resource='o'>a</e:p>", "cannot hold the text"),
        ("", "<e:p><e:C rdf:ID='a'/></e:p><e:p rdf:ID='a'/>", "used twice"),
        ("<!ENTITY a SYSTEM 'a.txt'>", "<e:p>&a;</e:p>", "none is ever fetched"),
        ("<!ENTITY a '&b;'><!ENTITY b '&a;'>", "<e:p>&a;</e:p>", "refers to itself"),
        ("<!ENTITY a '<e:p>'>", "&a;</e:p>", "before it ends"),
        ("<!ENTITY a '</e:p>'>", "<e:p>&a;", "from outside"),
    ] {
        let text = described(subset, &format!("\r\n{content}"));
        let error = assert_fails(try_load(&store, document("a", &text)), ErrorKind::Syntax, words);
        assert_eq!(error.position().map(|place| place.line), Some(2), "{error}");
    }
    assert_fails(
        try_load(&store, document("a", &rdf("").repeat(2))),
        ErrorKind::Syntax,
        "goes on after",
    );

    // Each entity is declared before the one that it uses, so its size shows only as it expands.
    let level = |n: usize| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n + 1).repeat(10));
    let levels: String = (0..9).map(level).collect();
    let bomb =
        described(&format!("{levels}<!ENTITY e9 '{}'>", "a".repeat(1000)), "<e:p>&e0;</e:p>");
    assert_fails(try_load(&store, document("a", &bomb)), ErrorKind::Limit, "entities may expand");
    Ok(())
}
