//! What goes into a property table, and what spills.

use rdfshelf_core::storage::Value;
use rdfshelf_core::{ColumnSchema, ErrorKind, Layout, NativeType, Schema, TableSchema};

use super::{LIBRARY, fullness, library, parse, stored};
use crate::data::{assert_fails, assert_holds, fill, iri, quad, quads};
use crate::store::random::assert_all_patterns;
use crate::{Outcome, Site};

pub fn native_columns_hold_plain_values(site: &Site) -> Outcome {
    let time = "2003-09-07T10:30:00";
    let columns = [
        (NativeType::Integer, "-7", Value::Integer(-7)),
        (NativeType::Real, "'10.0'^^xsd:double", Value::Real(10.0)),
        (NativeType::Decimal, "0.1", Value::Real(0.1)),
        (NativeType::Text, "'007\\u0000'", Value::Text("007\0")),
        (NativeType::Boolean, "true", Value::Integer(1)),
        (
            NativeType::DateTime,
            &format!("'{time}Z'^^xsd:dateTime"),
            Value::Text(&format!("{time}Z")),
        ),
        (NativeType::LocalDateTime, &format!("'{time}'^^xsd:dateTime"), Value::Text(time)),
        (NativeType::Date, "'2003-09-07'^^xsd:date", Value::Text("2003-09-07")),
    ];
    let (mut table, mut data) = (TableSchema::single_valued("t").strict(true), String::new());
    for (native, literal, _) in columns {
        let name = format!("{native:?}");
        table = table.column(ColumnSchema::new(&name, iri(&name)).native(native));
        data += &format!(":a :{name} {literal} . ");
    }
    let store = site.open()?;
    store.set_schema(&Schema::new([table])?)?;
    fill(&store, &data)?;
    let all = quads(&data);
    all.iter().for_each(|probe| assert_all_patterns(&store.snapshot().unwrap(), &all, probe));
    drop(store);
    let row = stored(site, "t", &Vec::from_iter(1..=columns.len()))?;
    assert_eq!(Vec::from_iter(row.cells(0)), columns.map(|(.., cell)| cell));
    Ok(())
}

pub fn a_row_goes_with_its_last_value(site: &Site) -> Outcome {
    let store = library(site)?;
    fill(&store, ":a a :Book, :Gift ; :year 1815 ; :tag 'x', 'y' . :g { :a :tag 'x' ; :year 1 }")?;
    assert_eq!(fullness(&store), "book 1+0, person 0+0, tag 3+0");
    store.write(|txn| txn.remove_all(&quads(":a :year 1815 ; :tag 'x' .")))?;
    assert_eq!(fullness(&store), "book 1+0, person 0+0, tag 2+0");
    store.remove(&quad(":a a :Book ."))?;
    store.drop_graph(&iri("g"))?;
    assert_eq!(fullness(&store), "book 0+0, person 0+0, tag 1+0");
    assert_holds(&store, ":a a :Gift ; :tag 'y' .");
    Ok(())
}

pub fn what_does_not_fit_spills_and_returns_when_it_can(site: &Site) -> Outcome {
    let store = library(site)?;
    fill(&store, ":a :year 1815 .")?;
    fill(&store, ":a :year 1816 . :b :year 07 ; :tag 'x'@en .")?;
    assert_eq!(fullness(&store), "book 1+2, person 0+0, tag 0+1");
    assert_eq!(store.snapshot()?.info()?.tables[0].spills, [(iri("year"), 2)]);
    assert_holds(&store, ":a :year 1815, 1816 . :b :year 07 ; :tag 'x'@en .");
    assert!(!store.contains(&quad(":b :year 7 ."))?);

    store.write(|txn| txn.remove_all(&quads(":a :year 1815 . :b :year 07 .")))?;
    assert_eq!(fullness(&store), "book 1+0, person 0+0, tag 0+1");
    assert_holds(&store, ":a :year 1816 . :b :tag 'x'@en .");
    Ok(())
}

pub fn a_text_too_long_to_index_spills(site: &Site) -> Outcome {
    // Text that no engine can compress much.
    let text: String =
        (1..400_u64).map(|n| n.wrapping_mul(0x9e37_79b9_7f4a_7c15).to_string()).collect();
    let data = format!(":a :title '{text}' ; :tag '{text}', '{}' .", &text[..1024]);
    let store = library(site)?;
    fill(&store, &data)?;
    assert_eq!(fullness(&store), "book 0+1, person 0+0, tag 1+1");
    assert_holds(&store, &data);
    Ok(())
}

pub fn a_strict_table_refuses_what_would_spill(site: &Site) -> Outcome {
    let strict = parse(&LIBRARY.replace("shelf:class", "shelf:strict true ; shelf:class"))?;
    let store = library(site)?;
    fill(&store, ":a :year 1815, 1816 .")?;
    assert_fails(store.set_schema(&strict), ErrorKind::Constraint, "<http://e/a> <http://e/year>");
    assert_eq!(store.schema()?, parse(LIBRARY)?);

    store.remove(&quad(":a :year 1816 ."))?;
    store.set_schema(&strict)?;
    assert_eq!(fill(&store, ":a :year 1815 .")?, 0);
    for (data, why) in [(":a :year 1816 .", "another value"), (":b :year 07 .", "cannot hold")] {
        assert_fails(fill(&store, &format!(":c :tag 'x' . {data}")), ErrorKind::Constraint, why);
    }
    assert_holds(&store, ":a :year 1815 .");
    Ok(())
}

pub fn a_repeat_is_not_a_second_value(site: &Site) -> Outcome {
    let unchecked = site.layout == Layout::Jena2;
    let options = if unchecked { site.options().duplicate_check(false) } else { site.options() };
    let (store, data) = (site.open_with(options)?, ":a a :Book ; :year 1815 ; :tag 'x' ; :p 1 .");
    store.set_schema(&parse(LIBRARY)?)?;
    fill(&store, data)?;
    fill(&store, data)?;
    assert_eq!(fullness(&store), "book 1+0, person 0+0, tag 1+0");
    assert_holds(&store, data);
    Ok(())
}
