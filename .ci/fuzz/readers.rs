//! Fuzzes what reads untrusted bytes. `MUSTER_FUZZ` picks the target.

#![no_main]

use std::sync::LazyLock;

use muster_fom::{Class, Model, Module};
use muster_gateway::sdk::executive::Executive;
use muster_gateway::{Checkpoints, Map, Options, Overrides};
use muster_kernel::{Kernel, Peer};
use muster_protocol::frame::{self, Decoder};
use muster_protocol::wire::*;
use muster_protocol::*;

type Target = fn(&[u8]);

static TARGET: LazyLock<Target> = LazyLock::new(|| match std::env::var("MUSTER_FUZZ").as_deref() {
    Ok("wire") => wire,
    Ok("kernel") => kernel,
    Ok("map") => map,
    Ok("scenario") => scenario,
    Ok("fom") => fom,
    Ok("checkpoint") => checkpoint,
    Ok("fedpro") => muster_executive::fuzz_federate_protocol,
    _ => panic!("set MUSTER_FUZZ to wire, kernel, map, scenario, fom, checkpoint or fedpro"),
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| TARGET(bytes));

fn wire(bytes: &[u8]) {
    let (mut decoder, mut kernel) = (Decoder::new(frame::MAX_REQUEST), Kernel::default());
    for chunk in bytes.chunks(7) {
        decoder.push(chunk);
        while let Ok(Some(request)) = decoder.pop() {
            kernel.handle(Peer(1), request);
        }
    }
    match postcard::from_bytes(bytes) {
        Ok(Message::Reflections(many)) => many.for_each(|one| drop(format!("{one:?}"))),
        other => drop(format!("{other:?}")),
    }
}

/// Three federates with objects, regions and time, and then whatever requests the bytes hold.
fn kernel(mut bytes: &[u8]) {
    static MODULES: LazyLock<Blob> = LazyLock::new(|| {
        let module = Module::new("m").dimension("x", 100).dimension("y", u64::MAX);
        let module = module.object(Class::new("A").members(["a", "b"])).object(Class::new("A.B"));
        Module::pack(&[module.interaction(Class::new("I").members(["p"]))]).unwrap()
    });
    let mut limits = muster_kernel::Limits::default();
    limits.queued_bytes = 4096;
    let mut kernel = Kernel::new(limits);
    let (class, attributes) = (ObjectClass(1), AttributeSet::from([Attribute(1), Attribute(2)]));
    for peer in 0..3 {
        let (name, federate_type, modules) = (peer.to_string(), "t".into(), MODULES.clone());
        let applicant =
            Applicant { name, federate_type, modules, guest: peer == 2, terms: vec![] }.into();
        let region = Some(Region { creator: FederateHandle(peer as u32), serial: 0 });
        for request in [
            Request::from(ExecutiveRequest::Join {
                federation: "f".into(),
                applicant,
                create: Some(Rules::default()),
            }),
            DeclarationRequest::Publish { class, attributes: attributes.clone() }.into(),
            DeclarationRequest::PublishInteraction { class: InteractionClass(1), publish: true }
                .into(),
            RegionRequest::Create { serial: 0, extent: Extent::new([(Dimension(0), 0..9)]) }.into(),
            DeclarationRequest::Subscribe { class, attributes: attributes.clone(), region }.into(),
            ObjectRequest::Register { serial: 0, class, name: None, region }.into(),
            TimeRequest::EnableRegulation { lookahead: (peer as i64).into() }.into(),
            TimeRequest::EnableConstraint.into(),
        ] {
            kernel.handle(Peer(peer), request);
        }
    }
    while let Ok(((peer, request), rest)) =
        postcard::take_from_bytes::<(u8, Option<Request>)>(bytes)
    {
        bytes = rest;
        match request {
            Some(request) => kernel.handle(Peer(u64::from(peer % 4)), request),
            None => kernel.handle_loss(Peer(u64::from(peer % 4)), "lost"),
        }
        kernel.poll_output().for_each(drop);
    }
    drop((kernel.report_stalls(), kernel.status(|_| 0).to_string()));
}

fn map(bytes: &[u8]) {
    if let Ok(Ok(map)) = text::decode(bytes).map(|text| Map::parse("m", &text)) {
        assert_eq!(map.cells().count(), map.passable() as usize);
    }
}

fn scenario(bytes: &[u8]) {
    let Ok(text) = text::decode(bytes) else { return };
    // Other files are not this target's business, and a huge field is slow but within the limits.
    let size = |line: &&str| line.contains("width") || line.contains("height");
    let large =
        |line: &str| line.bytes().filter(u8::is_ascii_digit).count() > 2 || line.contains("0x");
    if text.contains("file") || text.lines().filter(size).any(large) {
        return;
    }
    let mut overrides = Overrides::default();
    (overrides.steps, overrides.agents) = (Some(2), Some(4));
    if let Ok(simulation) = muster_games::catalog().parse("s", &text, &overrides) {
        _ = simulation.run_reference(&Options::default(), &mut []);
    }
}

fn fom(bytes: &[u8]) {
    let modules =
        Module::parse("m", bytes).map(|module| vec![module]).or_else(|_| Module::unpack(bytes));
    let Ok(model) = modules.and_then(Model::new) else { return };
    drop((model.warnings(), model.objects().to_string(), model.counts()));
    for data_type in ["Mixed", "Nested", "Words", "Tails", "Choice", "Loop"] {
        if let Ok(value) = model.decode(data_type, &bytes[bytes.len().saturating_sub(48)..]) {
            _ = model.encode(data_type, &value);
        }
    }
}

/// Overwrites part of a real shard, mends its checksum, and resumes.
fn checkpoint(bytes: &[u8]) {
    const COVERED: usize = "muster-checkpoint\n".len() + 8;
    static EXECUTIVE: LazyLock<Executive> =
        LazyLock::new(|| Executive::start(Default::default()).unwrap());
    static SAVED: LazyLock<tempfile::TempDir> = LazyLock::new(|| {
        let (folder, mut options) = (tempfile::tempdir().unwrap(), Options::default());
        options.checkpoints =
            Some(Checkpoints::new(folder.path(), 3.try_into().unwrap()));
        run(&options).unwrap();
        folder
    });
    fn run(options: &Options) -> muster_gateway::Result<muster_gateway::Report> {
        let text = "game = 'minesweeper'\nsteps = 5\ngateways = 1\nagents = 5\nmap.width = 6\nrules.mines = 4";
        muster_games::catalog().parse("s", text, &Overrides::default())?.run(
            &EXECUTIVE,
            options,
            &mut [],
        )
    }
    let [which, low, high, patch @ ..] = bytes else { return };
    let path = SAVED
        .path()
        .join("step-000000003")
        .join(["gateway-0", "environment"][usize::from(which % 2)]);
    let path = path.with_extension("checkpoint");
    let original = std::fs::read(&path).unwrap();
    let mut shard = original.clone();
    let start = COVERED + usize::from(u16::from_le_bytes([*low, *high])) % (shard.len() - COVERED);
    shard.splice(start..shard.len().min(start + usize::from(which / 16)), patch.iter().copied());
    let checksum = xxhash_rust::xxh3::xxh3_64(&shard[COVERED..]);
    shard[COVERED - 8..COVERED].copy_from_slice(&checksum.to_le_bytes());
    std::fs::write(&path, shard).unwrap();
    let mut options = Options::default();
    options.resume = Some(SAVED.path().into());
    _ = run(&options);
    std::fs::write(&path, original).unwrap();
}
