//! The advisor.

use rdfshelf_core::{Advice, Document, ErrorKind, Load, Schema};

use super::{fullness, parse};
use crate::data::{PREFIXES, assert_fails, assert_holds, content, fill};
use crate::{Outcome, Site};

/// Books with a rare `:prize`, their authors in a named graph, and a little that fits no table.
fn shop() -> String {
    let mut data = ":shop :motto 'read' . :r rdf:subject :a . :s rdf:subject :b .".to_owned();
    for n in 0..40 {
        data += &format!(":b{n} a :Book ; :pageCount {n} ; :subject :s ; :tag 'a', 'b{n}' .");
        data += &format!(":g {{ :p{n} :born {n} ; :name 'p{n}'@en }}");
        if n % 5 == 0 {
            data += &format!(":b{n} :prize true .");
        }
    }
    data
}

const ADVISED: &str = "
    [] a shelf:PropertyClassTable ; shelf:name 'book' ; shelf:class :Book ; shelf:columns (
        [ shelf:name 'page_count' ; shelf:property :pageCount ]
        [ shelf:name 'subject_2' ; shelf:property :subject ]
        [ shelf:name 'prize' ; shelf:property :prize ] ) .
    [] a shelf:MultiValuedTable ; shelf:name 'tag' ; shelf:columns (
        [ shelf:name 'tag' ; shelf:property :tag ] ) .
    [] a shelf:SingleValuedTable ; shelf:name 'born' ; shelf:allGraphs true ; shelf:columns (
        [ shelf:name 'born' ; shelf:property :born ] [ shelf:name 'name' ; shelf:property :name ] ) .";

pub fn properties_that_occur_together_share_a_table(site: &Site) -> Outcome {
    let store = site.open()?;
    assert_eq!(store.snapshot()?.advise()?.schema(), &Schema::default());
    fill(&store, &shop())?;
    let advice = store.snapshot()?.advise()?.to_string();
    assert_eq!(advice.parse::<Schema>()?, parse(ADVISED)?);
    for comment in
        ["99.0% of 291 statements", "8 values, 80.0% nulls; xsd:boolean, all fit shelf:B"]
    {
        assert!(advice.contains(comment), "{advice}");
    }
    let text = format!("{PREFIXES}{}", shop());
    assert_eq!(Advice::for_documents(Document::text(&text))?.to_string(), advice);
    Ok(())
}

pub fn an_advised_load_is_the_same_in_one_batch_or_many(site: &Site) -> Outcome {
    let text = format!("{PREFIXES}{}", shop());
    for memory in [1, 1 << 20] {
        let site = site.another();
        let store = site.open()?;
        let load = |last| {
            let documents = [&*text, &*text, last].map(Document::text);
            store.load(Load::new(documents).memory(memory).with_advised_schema())
        };
        assert_fails(load("<urn:a> <urn:b> ."), ErrorKind::Syntax, "line 1");
        assert_eq!((store.len()?, store.schema()?), (0, Schema::default()));
        assert_eq!(load("")?.added, 291);
        assert_eq!(store.schema()?, parse(ADVISED)?);
        assert_eq!(fullness(&store), "book 40+0, born 40+0, tag 80+0");
        assert_holds(&store, &shop());
    }
    Ok(())
}

pub fn brick_comes_back_whole_from_advised_tables(site: &Site) -> Outcome {
    let brick = Document::file(crate::suites::data_folder().join("brick/Brick-1.4.ttl"))?;
    let store = site.open()?;
    store.load(Load::from(brick).with_advised_schema())?;
    assert!(!store.schema()?.tables().is_empty());
    crate::suites::syntax::assert_is_brick(&store.snapshot()?)?;
    let advised = content(&store.snapshot()?);
    store.set_schema(&Schema::default())?;
    assert!(content(&store.snapshot()?) == advised);
    Ok(())
}
