//! Compiles the Rust types of the public object models, and sends samples through them.
//!
//! The samples are encoded from [`Value`](super::Value)s, so the two encoders check each other.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::rust::Source;
use super::sweep::sample;
use crate::{Model, Module};

/// The program around the written types. The part of the SDK that they use is all in this crate.
const MAIN: &str = r#"
mod muster_federate_sdk {
    pub use muster_fom::{self as fom, Encoded, HlaData, HlaInteraction, HlaObject};
}
mod types;
use muster_fom::typed::{Binding, HlaClass, HlaData, round_trip};
use muster_fom::{Model, Module};

fn check<T: HlaData>(model: &Model, name: &str, samples: &[&[u8]]) {
    for bytes in samples {
        assert_eq!(round_trip::<T>(model, name, bytes).expect(name), *bytes, "{name}");
    }
}

fn main() {
    let model = &Model::new(std::env::args().skip(1).map(|file| Module::read(file).unwrap())).unwrap();
"#;

/// Writes the checks of every data type and class, and returns how many there are.
fn write_checks(model: &Model, types: &str, main: &mut String) -> usize {
    let names = Source::new(model).names;
    for (name, rust) in &names {
        let encoded =
            |choice| model.encode(name, &sample(model.types(), name, choice).unwrap()).unwrap();
        let samples: std::collections::BTreeSet<_> = (0..32).map(encoded).collect();
        let samples: String =
            samples.iter().map(|bytes| format!("b\"{}\", ", bytes.escape_ascii())).collect();
        _ = writeln!(main, "check::<types::{rust}>(model, {name:?}, &[{samples}]);");
    }
    let classes: Vec<_> = types.split("needs_fom)]\npub struct ").skip(1).collect();
    for class in classes.iter().filter_map(|rest| rest.split(' ').next()) {
        _ = writeln!(main, "Binding::new(<types::{class}>::SHAPE, model).unwrap();");
    }
    names.len() + classes.len()
}

/// The folder of this test's dependencies, and the newest build of this crate in it.
fn library() -> (PathBuf, PathBuf) {
    let folder = std::env::current_exe().unwrap().parent().unwrap().to_owned();
    let files = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let ours = files.filter(|path| {
        let name = path.file_name().unwrap().to_string_lossy();
        name.starts_with("libmuster_fom-") && name.ends_with(".rlib")
    });
    let newest = ours.max_by_key(|path| path.metadata().unwrap().modified().unwrap());
    (folder, newest.expect("the workspace has been built"))
}

#[test]
#[ignore = "needs the public object models"]
fn the_types_of_rpr_netn_and_the_space_fom_compile_fit_and_round_trip() {
    let foms = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/foms");
    let (dependencies, library) = library();
    for (set, fewest_checks) in
        [("rpr2-modular", 400), ("netn3", 600), ("spacefom", 30), ("mim-2010", 50)]
    {
        let files = foms.join(set).read_dir().unwrap().map(|entry| entry.unwrap().path());
        let mut files: Vec<_> =
            files.filter(|path| path.extension().is_some_and(|own| own == "xml")).collect();
        files.sort();
        let model = Model::new(files.iter().map(|file| Module::read(file).unwrap())).unwrap();
        let (types, mut main) = (model.to_rust().unwrap(), MAIN.to_owned());
        let checks = write_checks(&model, &types, &mut main);
        assert!(checks >= fewest_checks, "{set}: {checks}");

        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("types.rs"), types + "use crate::muster_federate_sdk;")
            .unwrap();
        std::fs::write(folder.path().join("main.rs"), main + "}").unwrap();
        let mut rustc = Command::new("rustc");
        rustc.args(["--edition=2024", "-Dwarnings", "main.rs", "-L"]).arg(&dependencies);
        rustc.arg(format!("--extern=muster_fom={}", library.display())).current_dir(&folder);
        assert!(rustc.status().unwrap().success(), "{set}");
        assert!(
            Command::new(folder.path().join("main")).args(&files).status().unwrap().success(),
            "{set}"
        );
    }
}
