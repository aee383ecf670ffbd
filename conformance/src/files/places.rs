//! Files on disk: their own IRIs, and folders of them.

use std::fs;

use rdfshelf_core::{Document, ErrorKind, Folder, Load, Result};

use super::rdfxml::rdf;
use super::{all, expect, try_load};
use crate::data::assert_fails;
use crate::{Outcome, Site};

pub fn a_file_is_its_own_base(site: &Site) -> Outcome {
    let store = site.open()?;
    let folder = tempfile::tempdir()?;
    fs::create_dir(folder.path().join("below"))?;
    for (extension, text) in [
        ("ttl", "<> <http://e/p> <b> .".to_owned()),
        ("rdf", rdf("<rdf:Description rdf:about=''><e:p rdf:resource='b'/></rdf:Description>")),
        ("jsonld", r#"{"@id": "", "http://e/p": {"@id": "b"}}"#.to_owned()),
    ] {
        let path = folder.path().join(format!("below/../é #1%.{extension}"));
        fs::write(&path, &text)?;
        let mut txn = store.transaction()?;
        txn.load(Document::file(&path)?.into_own_graph()?)?;
        let quad = all(&txn)?.remove(0);
        drop(txn);
        let subject = quad.subject.to_string();
        let parent =
            subject.strip_suffix(&format!("/%C3%A9%20%231%25.{extension}>")).expect(&subject);
        assert!(parent.starts_with("<file:///") && !parent.contains("below"), "{parent}");
        assert_eq!(quad.object.to_string(), format!("{parent}/b>"));
        assert_eq!(quad.graph_name.to_string(), subject);

        assert_eq!(
            try_load(&store, Document::file(&path)?.base_iri("http://e/a"))?,
            expect(":a :p :b .")
        );
        assert_fails(try_load(&store, Document::text(&text)), ErrorKind::Syntax, "--base");
    }
    assert_fails(Document::text("").into_own_graph(), ErrorKind::Invalid, "not a file");
    Ok(())
}

pub fn a_folder_loads_every_rdf_file(site: &Site) -> Outcome {
    let store = site.open()?;
    let root = tempfile::tempdir()?;
    let write = |name: &str, content: &[u8]| {
        let path = root.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, content))
    };
    assert_fails(Folder::open(root.path()), ErrorKind::NotFound, "no RDF file");
    write("a.TTL", b"_:b <http://e/p> 1 .")?;
    write("b/c/d.nt.xz", include_bytes!("packed/one.xz"))?;
    write("b/doap.xml", rdf("<e:C rdf:about='http://e/a'/>").as_bytes())?;
    write("b/terms.ontology", b"_:b <http://e/p> 2 .")?;
    write("c.json", br#"{"@id": "http://e/a", "http://e/p": "three"}"#)?;
    write("empty.ttl", b"")?;
    write(".git/a.ttl", b"not read")?;
    write("README", b"Not RDF.")?;
    write("a.ttl.bak", b"_:b <http://e/p> 0 .")?;
    write("b/plugin.so", b"\x7fELF\0\xff")?;
    write("package.json", br#"{"name": "a"}"#)?;
    write("pom.xml", b"<project xmlns='urn:pom'/>")?;
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(root.path(), root.path().join("b/loop"))?;
        std::os::unix::fs::symlink("a.TTL", root.path().join("link.ttl"))?;
    }
    let folder = Folder::open(root.path())?;
    assert_eq!((folder.files().len(), folder.other_files().len()), (6, 5));
    let expected = expect(":a a :C ; :p 'one', 'three' . [] :p 1 . [] :p 2 .");
    assert_eq!(try_load(&store, Load::new(folder.documents()?))?, expected);

    let own: Result<Vec<_>> =
        folder.documents()?.into_iter().map(Document::into_own_graph).collect();
    let mut txn = store.transaction()?;
    txn.load(Load::new(own?))?;
    assert_eq!(txn.graphs()?.len(), 6);
    drop(txn);

    write("z.ttl", b"broken")?;
    let load = Load::new(Folder::open(root.path())?.documents()?);
    assert_fails(store.load(load), ErrorKind::Syntax, "z.ttl: line 1");
    assert!(store.is_empty()?);
    Ok(())
}
