//! The standard MIM: the module that declares the classes of the management object model.
//!
//! Every model *implies* it. What no module declares of it gets a handle from [`IMPLIED`] on, so
//! the handles and the counts of what modules declare are as they would be without it.
//!
//! It has the classes and members of both IEEE 1516-2010 and -2025, with the data types of 2010
//! where the editions differ. The two text files list them: a class stands under its parent, and a
//! member with its data type under its class.

use std::sync::LazyLock;

use crate::data_type::{DataType, Enumerator, Field};
use crate::module::{Class, Declared, Module, Traits};

/// The first handle of what is implied. No module can declare so much.
pub(crate) const IMPLIED: u32 = 1 << 20;

/// The MIM's designator. An empty module of this name marks where in a list of modules the MIM was
/// implied, if later ones declare its names and so would take its handles away.
pub(crate) const NAME: &str = "HLAstandardMIM";

const MANAGER: &str = "HLAmanager";
const FEDERATE_DIMENSION: &str = "HLAfederate";
const GROUP_DIMENSION: &str = "HLAserviceGroup";

pub(crate) static MIM: LazyLock<Module> = LazyLock::new(|| {
    let mut module = Module::new(NAME)
        .dimension(FEDERATE_DIMENSION, i32::MAX as u64)
        .dimension(GROUP_DIMENSION, 7);
    module.objects = classes(include_str!("mim/objects.txt"));
    module.interactions = classes(include_str!("mim/interactions.txt"));
    module.data_types = data_types();
    module
});

/// Whether a module declares any class or dimension that the MIM may have.
pub(crate) fn is_mentioned_by(module: &Module) -> bool {
    let mut classes = module.objects.iter().chain(&module.interactions);
    let mut dimensions = module.dimensions.iter().map(|dimension| dimension.name.as_str());
    classes.any(|class| class.path.split('.').next() == Some(MANAGER))
        || dimensions.any(|name| [FEDERATE_DIMENSION, GROUP_DIMENSION].contains(&name))
}

fn classes(listing: &str) -> Vec<Class> {
    let mut classes: Vec<Class> = Vec::new();
    let mut ancestors = Vec::new();
    for line in listing.lines() {
        let entry = line.trim_start();
        if let Some((name, data_type)) = entry.split_once(": ") {
            let value = Traits { data_type: Some(data_type.into()), ..Traits::default() };
            let class = classes.last_mut().expect("a member stands under its class");
            class.members.push(Declared { name: name.into(), line: 0, value });
        } else {
            ancestors.truncate((line.len() - entry.len()) / 2);
            ancestors.push(entry);
            let traits = Traits { dimensions: dimensions_of(&ancestors), ..Traits::default() };
            classes.push(Class { path: ancestors.join("."), line: 0, traits, members: Vec::new() });
        }
    }
    classes
}

/// The reports about a federate can be subscribed to for some federates only.
fn dimensions_of(path: &[&str]) -> Vec<String> {
    match path {
        [_, "HLAfederate", "HLAreport", "HLAreportServiceInvocation"] => {
            vec![FEDERATE_DIMENSION.into(), GROUP_DIMENSION.into()]
        }
        [_, "HLAfederate", "HLAreport", _] => vec![FEDERATE_DIMENSION.into()],
        _ => Vec::new(),
    }
}

const ARRAYS: [(&str, &str); 13] = [
    ("HLAhandle", "HLAbyte"),
    ("HLAlogicalTime", "HLAbyte"),
    ("HLAtimeInterval", "HLAbyte"),
    ("HLAtransportationName", "HLAunicodeChar"),
    ("HLAupdateRateName", "HLAunicodeChar"),
    ("HLAhandleList", "HLAhandle"),
    ("HLAinteractionSubList", "HLAinteractionSubscription"),
    ("HLAargumentList", "HLAunicodeString"),
    ("HLAobjectClassBasedCounts", "HLAobjectClassBasedCount"),
    ("HLAinteractionCounts", "HLAinteractionCount"),
    ("HLAsynchPointList", "HLAunicodeString"),
    ("HLAsynchPointFederateList", "HLAsynchPointFederate"),
    ("HLAmoduleDesignatorList", "HLAunicodeString"),
];

/// Each record's fields, with their data types.
const RECORDS: [(&str, &[(&str, &str)]); 5] = [
    (
        "HLAinteractionSubscription",
        &[("HLAinteractionClass", "HLAhandle"), ("HLAactive", "HLAboolean")],
    ),
    ("HLAobjectClassBasedCount", &[("HLAobjectClass", "HLAhandle"), ("HLAcount", "HLAcount")]),
    (
        "HLAinteractionCount",
        &[("HLAinteractionClass", "HLAhandle"), ("HLAinteractionCount", "HLAcount")],
    ),
    (
        "HLAsynchPointFederate",
        &[("HLAfederate", "HLAhandle"), ("HLAfederateSynchStatus", "HLAsynchPointStatus")],
    ),
    (
        "HLAargument",
        &[
            ("HLAargumentType", "HLAinteger32BE"),
            ("HLAargumentName", "HLAunicodeString"),
            ("HLAargumentValue", "HLAunicodeString"),
        ],
    ),
];

const RESIGN_ACTIONS: &[&str] = &[
    "DivestOwnership",
    "DeleteObjectInstances",
    "CancelPendingAcquisitions",
    "DeleteObjectInstancesThenDivestOwnership",
    "CancelPendingAcquisitionsThenDeleteObjectInstancesThenDivestOwnership",
    "NoAction",
];

fn data_types() -> Vec<Declared<DataType>> {
    let point_states = [
        "NoActivity",
        "AttemptingToRegisterSynchPoint",
        "MovingToSynchPoint",
        "WaitingForRestOfFederation",
    ];
    let federate_states = ["ActiveFederate", "FederateSaveInProgress", "FederateRestoreInProgress"];
    let mut types = vec![
        ("HLAfederateState", enumeration(&federate_states, [1, 3, 5])),
        ("HLAtimeState", enumeration(&["TimeGranted", "TimeAdvancing"], 0..)),
        ("HLAownership", enumeration(&["Unowned", "Owned"], 0..)),
        ("HLAorderType", enumeration(&["Receive", "TimeStamp"], 0..)),
        ("HLAswitch", enumeration(&["Disabled", "Enabled"], 0..)),
        ("HLAsynchPointStatus", enumeration(&point_states, 0..)),
        ("HLAresignAction", enumeration(RESIGN_ACTIONS, 1..)),
        // What only the edition of 2025 has keeps that edition's numbers.
        ("HLAresignAction2025", enumeration(RESIGN_ACTIONS, 0..)),
        ("HLAserviceTypeEnum", DataType::Alias("HLAinteger16BE".into())),
    ];
    for name in ["HLAcount", "HLAseconds", "HLAmsec", "HLAindex"] {
        types.push((name, DataType::Alias("HLAinteger32BE".into())));
    }
    for (name, element) in ARRAYS {
        let encoding = "HLAvariableArray".into();
        types.push((name, DataType::Array { element: element.into(), length: None, encoding }));
    }
    for (name, fields) in RECORDS {
        let field = |&(name, data_type): &(&str, &str)| Field {
            name: name.into(),
            data_type: data_type.into(),
        };
        let fields = fields.iter().map(field).collect();
        types.push((name, DataType::Record { fields, encoding: "HLAfixedRecord".into() }));
    }
    types.into_iter().map(|(name, value)| Declared { name: name.into(), line: 0, value }).collect()
}

fn enumeration(names: &[&str], values: impl IntoIterator<Item = i128>) -> DataType {
    let enumerator = |(name, value): (&&str, i128)| Enumerator { name: (*name).into(), value };
    DataType::Enumerated {
        representation: "HLAinteger32BE".into(),
        enumerators: names.iter().zip(values).map(enumerator).collect(),
    }
}
