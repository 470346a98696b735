//! The standard MIM, which every model implies.

use muster_fom::{Class, Model, Module, Value};
use muster_protocol::{Attribute, ObjectClass};

fn tanks() -> Module {
    Module::new("tanks").object(Class::new("Tank").members(["fuel"]))
}

fn federate_name(model: &Model) -> (ObjectClass, Attribute) {
    let class = model.object_class("HLAobjectRoot.HLAmanager.HLAfederate").unwrap();
    (class, model.attribute(class, "HLAfederateName").unwrap())
}

#[test]
fn the_mim_can_be_looked_up_and_changes_no_count_or_handle() {
    let later = Module::new("ships").object(Class::new("Ship").members(["flag"]));
    let first = Model::new([tanks()]).unwrap();
    let model = first.extended([later]).unwrap();
    assert_eq!(model.object_class("Ship"), Ok(ObjectClass(2)));
    assert_eq!(model.attribute(ObjectClass(2), "flag"), Ok(Attribute(2)));
    assert_eq!((model.counts().object_classes, model.objects().classes().count()), (3, 3));
    assert_eq!(model.dimensions().count(), 0);
    assert!(!model.objects().to_string().contains("HLAmanager"));

    let (class, name) = federate_name(&model);
    assert_eq!((class, name), federate_name(&first));
    assert_eq!(model.objects().data_type(name), Some("HLAunicodeString"));
    assert!(model.objects().has(class, Attribute::PRIVILEGE_TO_DELETE));
    let state = model.decode("HLAfederateState", &[0, 0, 0, 3]);
    assert_eq!(state, Ok(Value::Enumerator("FederateSaveInProgress".into())));
}

#[test]
fn what_a_module_declares_of_the_mim_keeps_its_handle_and_the_rest_is_implied() {
    let part = Module::new("part").object(Class::new("HLAmanager.HLAfederate").members(["own"]));
    let model = Model::new([tanks(), part]).unwrap();
    let (class, name) = federate_name(&model);
    assert_eq!((class, model.attribute(class, "own")), (ObjectClass(3), Ok(Attribute(2))));
    assert!(model.objects().has(class, name));
}

#[test]
fn a_late_module_takes_no_implied_handle_away() {
    let late = Module::new("late")
        .object(Class::new("HLAmanager.HLAfederate").members(["HLAfederateName"]))
        .object(Class::new("Ship"));
    let first = Model::new([tanks()]).unwrap();
    let extended = first.extended([late]).unwrap();
    let of_a_joiner = Model::new(extended.modules().to_vec()).unwrap();
    for model in [extended, of_a_joiner] {
        assert_eq!(federate_name(&model), federate_name(&first));
        assert_eq!(model.object_class("Ship"), Ok(ObjectClass(4)));
    }
}

#[test]
#[ignore = "needs the public object models"]
fn every_class_and_member_of_both_editions_is_implied() {
    let implied = Model::new([]).unwrap();
    for file in ["mim-2010/HLAstandardMIM.xml", "mim-2025/HLAstandardMIM-2025.xml"] {
        let path = format!("{}/../../../shared/foms/{file}", env!("CARGO_MANIFEST_DIR"));
        let standard = Model::new([Module::read(path).unwrap()]).unwrap();
        macro_rules! compare {
            ($hierarchy:ident) => {
                let (ours, theirs) = (implied.$hierarchy(), standard.$hierarchy());
                for class in theirs.classes() {
                    let own = ours.class(theirs.class_name(class).unwrap()).unwrap();
                    for member in theirs.members(class) {
                        ours.member(own, theirs.member_name(class, member).unwrap()).unwrap();
                    }
                }
            };
        }
        compare!(objects);
        compare!(interactions);
    }
}

#[test]
fn a_model_that_is_written_as_xml_reads_back_the_same() {
    let read = |xml: &str| Model::new([Module::parse("m", xml.as_bytes()).unwrap()]).unwrap();
    let mim = read(&Model::standard_mim_xml());
    assert_eq!(mim.counts().object_classes, 4);
    assert_eq!(mim.decode("HLAswitch", &[0, 0, 0, 1]), Ok(Value::Enumerator("Enabled".into())));
    assert_eq!(read(&mim.to_xml()).to_xml(), mim.to_xml());

    let odd = Model::new([tanks().object(Class::new("Tank.<R&D>").members(["a"]))]).unwrap();
    assert_eq!(read(&odd.to_xml()).objects().to_string().lines().nth(4), Some("    <R&D>"));
}
