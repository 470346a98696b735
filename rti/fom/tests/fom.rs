//! Reading and merging files, and HLA's encodings.
//!
//! The expected bytes were produced by the Java encoders of Pitch-Technologies/FedProClient. The
//! ignored tests read public object models from the folder `shared` beside the repository.

use std::path::PathBuf;

use muster_fom::Value::{self, Array, Bytes, Enumerator, Float, Integer, Text};
use muster_fom::{Model, Module};
use muster_protocol::{ErrorKind, Order, ResignAction, Transport};

fn parse(name: &str, text: &str) -> Module {
    Module::parse(name, text.as_bytes()).unwrap()
}

fn tank(order: &str) -> String {
    format!(
        "<objectModel xmlns='http://standards.ieee.org/IEEE1516-2010'><objects>\n<objectClass><name>HLAobjectRoot</name>\n\
         <objectClass><name>Tank</name>\n<attribute><name>Fuel</name><dataType>Litres</dataType><order>{order}</order></attribute>\n\
         </objectClass></objectClass></objects></objectModel>"
    )
}

fn fuel_order(module: Module) -> Order {
    let model = Model::new([module]).unwrap();
    let fuel = model.attribute(model.object_class("Tank").unwrap(), "Fuel").unwrap();
    model.objects().delivery(fuel).unwrap().order
}

#[test]
fn every_format_prefix_and_encoding_gives_the_same_class() {
    let xml = tank("TimeStamp");
    let prefixed = xml
        .replace("</", "<~")
        .replace('<', "<h:")
        .replace("<h:~", "</h:")
        .replace("xmlns", "xmlns:h");
    let of_2000 = "<?xml version='1.0'?><!DOCTYPE objectModel SYSTEM 'hla.dtd'><objectModel><objects>\
        <objectClass name='HLAobjectRoot'><objectClass name='Tank'><attribute name='Fuel' order='TimeStamp'/>\
        </objectClass></objectClass></objects></objectModel>";
    let fed = ";; a comment\r\n(FED (Federation f) (FEDversion v1.3)\r\n(OBJECTS (class ObjectRoot (class Tank (attribute Fuel reliable TIMESTAMP)))))";
    for text in [&xml, &prefixed, &xml.replace("2010", "2025"), &format!("\n\n{xml}"), of_2000, fed]
    {
        assert_eq!(fuel_order(parse("m", text)), Order::Timestamp, "{text}");
        let utf16: Vec<u8> =
            format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect();
        assert_eq!(fuel_order(Module::parse("m", &utf16).unwrap()), Order::Timestamp);
    }
}

/// The text as Windows-1252 and Latin-1 save it.
fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|letter| u8::try_from(letter).unwrap()).collect()
}

#[test]
fn a_legacy_code_page_in_a_comment_makes_no_difference() {
    let xml = tank("TimeStamp");
    for text in [
        format!("<!-- Modèle\ncréé -->{xml}<!--é-->"),
        format!("<?xml version='1.0' encoding='UTF-8'?><!--é-->{xml}"),
        ";; créé\r\n(FED (objects (class ObjectRoot ; \"é\n\
         (class \"Tank\" (attribute Fuel reliable timestamp)))));é"
            .to_owned(),
    ] {
        assert_eq!(fuel_order(Module::parse("m", &latin1(&text)).unwrap()), Order::Timestamp);
    }
}

#[test]
fn a_legacy_code_page_outside_a_comment_is_named_by_its_line_unless_declared() {
    let xml = tank("TimeStamp");
    for (text, line) in [
        (format!("<!--é-->{}", xml.replace("Tank", "Blindé")), 3),
        (xml.replace("Tank", "<![CDATA[<!--é-->]]>"), 3),
        ("; é\n(FED (objects (class Blindé)))".to_owned(), 2),
        ("; é\n\n(FED (objects (class \"a;é\")))".to_owned(), 3),
    ] {
        let error = Module::parse("m", &latin1(&text)).unwrap_err();
        let expected = format!("m: line {line} is not valid UTF-8; save the file as UTF-8");
        assert_eq!(error.message(), expected);
    }
    let declared =
        format!("<?xml version='1.0' encoding='windows-1252'?>{}", xml.replace("Tank", "Blindé"));
    let model = Model::new([Module::parse("m", &latin1(&declared)).unwrap()]).unwrap();
    assert!(model.object_class("Blindé").is_ok());
}

#[test]
fn a_conflict_names_both_files_and_lines() {
    let modules = [
        parse("a.xml", &tank("TimeStamp")),
        parse("b.xml", &format!("<!-- -->\n{}", tank("Receive"))),
    ];
    let error = Model::new(modules).unwrap_err();
    assert!(
        error
            .message()
            .starts_with("a.xml:4 and b.xml:5 disagree on the order of attribute \"Fuel\""),
        "{error}"
    );
}

#[test]
fn modules_extend_a_class_in_any_order_and_a_missing_type_is_a_warning() {
    let [base, more] = [tank("Receive"), tank("Receive").replace("Fuel", "Ammo")]
        .map(|text| parse("m.xml", &text));
    let [one, other] =
        [[base.clone(), more.clone()], [more, base]].map(|modules| Model::new(modules).unwrap());
    assert_eq!((one.counts(), one.counts().attributes), (other.counts(), 2));
    assert_eq!(one.warnings(), ["m.xml:4: no module defines data type \"Litres\""]);
}

#[test]
fn hostile_files_are_refused() {
    let secret =
        "<!DOCTYPE objectModel [<!ENTITY x SYSTEM 'types.xml'>]>".to_owned() + &tank("&x;");
    let laughs = (1..30).fold("<!DOCTYPE a [<!ENTITY e0 'ha'>".to_owned(), |dtd, n| {
        format!("{dtd}<!ENTITY e{n} '&e{0};&e{0};&e{0};'>", n - 1)
    }) + "]>"
        + &tank("&e29;");
    let deep_xml =
        format!("<objectModel>{}{}</objectModel>", "<a>".repeat(100_000), "</a>".repeat(100_000));
    for text in
        [&secret, &laughs, &deep_xml, &"(".repeat(100_000), "", "<html/>", &tank("Receive")[..150]]
    {
        let error = Module::parse("m", text.as_bytes()).unwrap_err();
        assert!(
            error.kind() == ErrorKind::ErrorReadingFOM && error.message().starts_with("m:"),
            "{error}"
        );
    }
}

fn bytes(hex: &str) -> Vec<u8> {
    (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect()
}

fn check(model: &Model, data_type: &str, value: Value, hex: &str) {
    assert_eq!(model.encode(data_type, &value).unwrap(), bytes(hex), "{data_type}");
    assert_eq!(model.decode(data_type, &bytes(hex)).unwrap(), value, "{data_type}");
    assert!(
        model.decode(data_type, &bytes(&hex[..hex.len() - 2])).is_err(),
        "{data_type} cut short"
    );
}

fn record<const N: usize>(names: &str, values: [Value; N]) -> Value {
    Value::record(names.split(' ').zip(values))
}

#[test]
fn encodings_equal_an_independent_implementations() {
    let model = Model::new([parse("types.xml", include_str!("types.xml"))]).unwrap();
    let small = || Value::variant("Small", Some(Integer(7)));
    let tail = |a, b| record("a b", [Integer(a), Integer(b)]);
    for (data_type, value, hex) in [
        ("HLAinteger16BE", Integer(-2), "fffe"),
        ("HLAinteger32LE", Integer(-70_000), "90eefeff"),
        ("HLAinteger64BE", Integer(1 << 40), "0000010000000000"),
        ("HLAfloat32LE", Float(1.5), "0000c03f"),
        ("HLAfloat64BE", Float(-0.1), "bfb999999999999a"),
        ("HLAboolean", Enumerator("HLAtrue".into()), "00000001"),
        ("HLAASCIIstring", Text("abc".into()), "00000003616263"),
        ("HLAunicodeString", Text("hé😀".into()), "00000004006800e9d83dde00"),
        ("HLAopaqueData", Bytes(vec![1, 2, 3]), "00000003010203"),
        (
            "Mixed",
            record("a b c d", [Integer(1), Float(2.0), Text("x".into()), Integer(3)]),
            "010000000000000040000000000000000000000178000003",
        ),
        (
            "Doubles",
            Array(vec![Float(1.0), Float(2.0)]),
            "00000002000000003ff00000000000004000000000000000",
        ),
        ("Tails", Array(vec![tail(1, 2), tail(3, 4)]), "00000001020000000000000304"),
        (
            "Words",
            Array(["a", "bcdef", ""].map(|word| Text(word.into())).into()),
            "00000003000000016100000000000005626364656600000000000000",
        ),
        ("Choice", small(), "000000000000000007"),
        ("Choice", Value::variant("Large", Some(Float(1.0))), "01000000000000003ff0000000000000"),
        (
            "Nested",
            record("a b c d", [Integer(9), small(), Array(vec![Float(1.0)]), Integer(8)]),
            "09000000000000000000000000000000070000000000000000000001000000003ff000000000000008",
        ),
    ] {
        check(&model, data_type, value, hex);
    }
    // Pitch pads a discriminant that has no alternative, and others do not. Both are read.
    for hex in ["0200000000000000", "02"] {
        assert_eq!(model.decode("Choice", &bytes(hex)).unwrap(), Value::variant("Empty", None));
    }
}

#[test]
fn bad_values_and_bytes_are_errors() {
    let model = Model::new([parse("types.xml", include_str!("types.xml"))]).unwrap();
    assert!(model.encode("HLAinteger16BE", &Integer(40_000)).is_err());
    assert!(model.encode("HLAASCIIstring", &Text("é".into())).is_err());
    assert!(model.encode("Tail", &record("a", [Integer(1)])).is_err());
    assert!(model.decode("Doubles", &bytes("7fffffff")).is_err());
    assert!(model.decode("Loop", &[0; 8]).is_err());
}

/// The model of `lengths.xml`, as a federate gets it from the executive.
fn lengths() -> Model {
    let packed = Module::pack(&[parse("lengths.xml", include_str!("lengths.xml"))]).unwrap();
    Model::new(Module::unpack(&packed).unwrap()).unwrap()
}

#[test]
fn earlier_fields_give_the_length_of_a_lengthless_array() {
    let model = lengths();
    let convoy = |count, ships: &[u8]| record("count ships", [Integer(count), Bytes(ships.into())]);
    let convoys = Array(vec![convoy(1, &[7]), convoy(0, &[]), convoy(2, &[8, 9])]);
    check(&model, "Convoys", convoys, "010700020809");
    let grid = record("side cells end", [Integer(2), Bytes(vec![1, 2, 3, 4, 5]), Integer(9)]);
    check(&model, "Grid", grid, "0000000000000002010203040509");

    let error = model.encode("Convoy", &convoy(2, &[7])).unwrap_err();
    assert_eq!(error.message(), "Convoy.ships: 1 elements where 2 belong");
    let vast = model.decode("Grid", &bytes("7fffffffffffffff0102")).unwrap_err();
    assert_eq!(vast.kind(), ErrorKind::CouldNotDecode);
    let unknown = model.decode("Miscounted", &[1]).unwrap_err();
    assert!(
        unknown.message().starts_with("Miscounted.ships: \"count\" in the length"),
        "{unknown}"
    );
}

#[test]
fn a_lengthless_array_of_unknown_length_is_read_only_where_nothing_can_follow() {
    let model = lengths();
    let signal = record("kind data", [Integer(1), Bytes(vec![2, 3])]);
    assert_eq!(model.decode("Signal", &[1, 2, 3]).unwrap(), signal);
    assert_eq!(model.decode("CountedSignals", &bytes("00000001010203")), Ok(Array(vec![signal])));
    for (data_type, hex) in
        [("Signals", "01020102"), ("CountedSignals", "0000000201020102"), ("Framed", "010209")]
    {
        let error = model.decode(data_type, &bytes(hex)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported);
        assert!(error.message().contains("Signal.data: Octets: more may follow"), "{error}");
    }
}

#[test]
fn no_value_is_silently_changed_to_fit() {
    let model = lengths();
    assert_eq!(model.decode("Half", &bytes("3c00")).unwrap_err().kind(), ErrorKind::Unsupported);
    let lone_surrogate = model.decode("HLAunicodeString", &bytes("00000001d83d"));
    assert_eq!(lone_surrogate.unwrap_err().kind(), ErrorKind::CouldNotDecode);
    let too_large = model.encode("HLAfloat32BE", &Float(1e300));
    assert_eq!(too_large.unwrap_err().kind(), ErrorKind::CouldNotEncode);
    check(&model, "HLAfloat32BE", Float(f64::INFINITY), "7f800000");
}

fn shared(file: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../../shared/foms").join(file)
}

fn read(files: &[&str]) -> Model {
    Model::new(files.iter().map(|file| Module::read(shared(file)).unwrap())).unwrap()
}

#[test]
#[ignore = "needs the public object models"]
fn every_public_set_gives_its_counts_in_either_order() {
    let table = std::fs::read_to_string(shared("expected.tsv")).unwrap();
    for row in table.lines().skip(1).map(|line| line.split('\t').collect::<Vec<_>>()) {
        let paths: Vec<_> = row[2].split(',').map(|file| format!("{}/{file}", row[0])).collect();
        let mut paths: Vec<_> = paths.iter().map(String::as_str).collect();
        for _ in 0..2 {
            let c = read(&paths).counts();
            let counts =
                [c.object_classes, c.attributes, c.interaction_classes, c.parameters, c.dimensions];
            assert_eq!(counts.map(|count| count.to_string()), row[3..], "{}", row[0]);
            paths.reverse();
        }
    }
    assert!(table.lines().count() > 10);
}

#[test]
#[ignore = "needs the public object models"]
fn rpr_and_space_values_equal_an_independent_implementations() {
    let floats = |first: f64| [first, first + 1.0, first + 2.0].map(Float);
    let spatial = record(
        "WorldLocation IsFrozen Orientation VelocityVector",
        [
            record("X Y Z", floats(1.0)),
            Enumerator("False".into()),
            record("Psi Theta Phi", floats(4.0)),
            record("XVelocity YVelocity ZVelocity", floats(7.0)),
        ],
    );
    let hex = "02000000000000003ff00000000000004000000000000000400800000000000000000000\
        4080000040a0000040c0000040e000004100000041100000";
    let rpr = read(&["rpr2-monolithic/RPR_FOM_v2.0_1516-2010.xml"]);
    check(&rpr, "SpatialVariantStruct", Value::variant("DRM_FPW", Some(spatial)), hex);

    let vector = |first| Array(floats(first).into());
    let attitude = record("scalar vector", [Float(1.0), Array(vec![Float(0.0); 3])]);
    let state = record(
        "translational_state rotational_state time",
        [
            record("position velocity", [vector(1.0), vector(4.0)]),
            record("attitude_quaternion angular_velocity", [attitude, vector(7.0)]),
            Float(10.0),
        ],
    );
    let hex = "000000000000f03f000000000000004000000000000008400000000000001040\
        00000000000014400000000000001840000000000000f03f0000000000000000\
        000000000000000000000000000000000000000000001c400000000000002040\
        00000000000022400000000000002440";
    check(&read(&["spacefom/SISO_SpaceFOM_datatypes.xml"]), "SpaceTimeCoordinateState", state, hex);
}

#[test]
#[ignore = "needs the public object models"]
fn two_silent_entities_of_rpr_are_two_in_every_edition() {
    let entry = |appearances: &str| {
        format!("0005{:04x}0102000304050607{appearances}", appearances.len() / 8)
    };
    let two = bytes(&(entry("0000000a") + &entry("0000000b0000000c")));
    for set in ["rpr2-monolithic", "rpr2-2000", "rpr2-modular", "netn3"] {
        let files = shared(set).read_dir().unwrap().map(|file| file.unwrap().path());
        let model = Model::new(files.map(|file| Module::read(file).unwrap())).unwrap();
        let Ok(Array(entries)) = model.decode("SilentEntityStructLengthlessArray", &two) else {
            panic!("{set}");
        };
        let appearances: Vec<_> =
            entries.iter().map(|entry| entry.field("EntityAppearance").unwrap().clone()).collect();
        assert_eq!(appearances, [Array(vec![Integer(10)]), Array(vec![Integer(11), Integer(12)])]);
    }
}

#[test]
fn the_smaller_tables_take_effect_and_survive_the_wire() {
    let module = parse(
        "tables.xml",
        "<objectModel><objects><objectClass name='HLAobjectRoot'><objectClass name='Tank'>
           <attribute name='Fuel' transportation='Radio'/></objectClass></objectClass></objects>
         <dimensions><dimension name='x' upperBound='9' value='[2..5)'/>
           <dimension name='y' upperBound='9' value='[7)'/><dimension name='z' value='Excluded'/>
           <dimension name='w' upperBound='9' value='[0..10)'/></dimensions>
         <transportations><transportation name='Radio' reliable='No'/></transportations>
         <switches><conveyProducingFederate isEnabled='false'/>
           <automaticResignAction resignAction='DeleteObjects'/></switches>
         <updateRates><updateRate name='Slow' rate='0.5'/></updateRates></objectModel>",
    );
    assert_eq!(
        module.warnings(),
        [
            "tables.xml:6: transportation \"Radio\" is served as HLAbestEffort",
            "tables.xml:5: \"[0..10)\" is no range within the dimension, and is ignored",
        ]
    );
    let model = Model::new(Module::unpack(&Module::pack(&[module]).unwrap()).unwrap()).unwrap();
    let defaults: Vec<_> = model.dimensions().map(|own| model.default_range(own)).collect();
    assert_eq!(defaults, [Some(2..5), Some(7..8), None, None]);
    let fuel = model.attribute(model.object_class("Tank").unwrap(), "Fuel").unwrap();
    assert_eq!(model.objects().delivery(fuel).unwrap().transport, Transport::BestEffort);
    assert!(model.is_switched_off("conveyProducingFederate"));
    assert!(!model.is_switched_off("autoProvide"));
    assert_eq!(model.automatic_resign_action(), Some(ResignAction::DeleteObjects));
    assert_eq!(model.update_rate("Slow"), Some(0.5));
}

#[test]
fn a_malformed_table_of_data_types_loads_with_a_warning_that_names_the_line() {
    let colour = "<enumeratedData name='Colour' representation='HLAoctet'>\
        <enumerator name='Red' values='1'/></enumeratedData>";
    for (definition, fault) in [
        ("<basicData name='T'/>", "has no size"),
        ("<basicData name='T' size='-8'/>", "is not a whole number"),
        ("<simpleData name='T'/>", "has no representation"),
        ("<simpleData name='T' representation='Nothing'/>", "defines data type \"Nothing\""),
        ("<simpleData name='T' representation='HLAASCIIstring'/>", "is not basic"),
        ("<enumeratedData name='T' representation='HLAoctet'/>", "has no enumerator"),
        (&colour.replace("Colour", "T").replace("'1'", "'one'"), "no value that is a whole"),
        (&colour.replace("Colour", "T").replace("HLAoctet", ""), "has no representation"),
        ("<arrayData name='T' dataType='HLAbyte'/>", "has no cardinality"),
        ("<arrayData name='T' dataType='HLAbyte' cardinality='-1'/>", "is no length"),
        ("<fixedRecordData name='T'><field name='f'/></fixedRecordData>", "has no dataType"),
        (
            "<variantRecordData name='T' dataType='Colour'>\
             <alternative enumerator='Blue' name='NA' dataType='NA'/></variantRecordData>",
            "names \"Blue\"",
        ),
    ] {
        let text = format!(
            "<objectModel><dataTypes><table>{colour}\n{definition}</table></dataTypes></objectModel>"
        );
        let module = parse("m.xml", &text);
        let mut warnings = module.warnings().to_vec();
        warnings.extend(Model::new([module]).unwrap().warnings());
        let [warning] = &warnings[..] else { panic!("{definition}: {warnings:?}") };
        assert!(warning.starts_with("m.xml:2: ") && warning.contains(fault), "{warning}");
    }
}
