//! FOM modules from clients, passwords, TLS, limits and backpressure.

use std::io::Write;
use std::sync::Arc;

use super::*;

fn zipped(content: &[u8]) -> Field {
    let mut archive = zip::ZipWriter::new_stream(Vec::new());
    archive.start_file("m.xml", zip::write::SimpleFileOptions::default()).unwrap();
    archive.write_all(content).unwrap();
    message(&[Absent, Bytes(archive.finish().unwrap().into_inner())])
}

fn named(name: &str) -> Field {
    message(&[Absent, Absent, text(name)])
}

#[test]
fn modules_come_as_text_as_zip_or_from_the_folder_alone() {
    let folder = Folder::new();
    std::fs::create_dir_all(folder.path("foms/navy")).unwrap();
    for path in ["foms/my sea.xml", "foms/navy/fleet.xml", "outside.xml"] {
        std::fs::write(folder.path(path), MODEL).unwrap();
    }
    #[cfg(unix)]
    std::os::unix::fs::symlink(folder.path("outside.xml"), folder.path("foms/link.xml")).unwrap();
    let absolute = folder.path("outside.xml").display().to_string();
    let harbour = Harbour::new(folder, "--fom-dir foms");
    let mut a = harbour.connected();
    let good = [
        zipped(MODEL.as_bytes()),
        named("my sea.xml"),
        named("navy\\fleet.xml"),
        named("file:/home/me/my%20sea.xml"),
        named("file:my sea.xml"),
    ];
    for (number, module) in good.into_iter().enumerate() {
        a.ok(6, &[text(&number.to_string()), module]);
    }
    let trap = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/outside.xml", trap.local_addr().unwrap());
    for name in [
        "../outside.xml",
        "..\\outside.xml",
        "..%2Foutside.xml",
        "link.xml",
        "navy",
        &absolute,
        &url,
    ] {
        a.fails(6, &[text("f"), named(name)], "CouldNotOpenFOM");
    }
    assert!(trap.set_nonblocking(true).is_ok() && trap.accept().is_err());
    a.fails(
        6,
        &[text("f"), zipped(&vec![b' '; 33 << 20])],
        "ErrorReadingFOM: m.xml: over the limit",
    );
    a.fails(
        6,
        &[text("f"), file("bad.xml", "<objectModel>\n<objects>")],
        "ErrorReadingFOM: bad.xml:2",
    );

    let clash = [text("f"), set(&[&file("a", MODEL), &file("b", &MODEL.replace("100", "200"))])];
    a.fails(8, &clash, "InconsistentFOM");
    let mut evolved = Client::open(&harbour.address);
    evolved.ok(3, &[message(&[Absent, Absent, text("API.version=IEEE 1516-2010\n")])]);
    evolved.fails(8, &clash, "InconsistentFDD");
    Harbour::new(Folder::new(), "").connected().fails(
        6,
        &[text("f"), named("my sea.xml")],
        "CouldNotOpenFOM",
    );
}

#[test]
fn it_is_off_unless_asked_for_and_beyond_loopback_needs_tls_and_a_password() {
    let folder = Folder::new();
    let rti = folder.rti("--json");
    assert_eq!(until(|| rti.stdout().parse::<Value>().ok())["fedpro"], Value::Null);
    std::fs::write(folder.path("password"), "x").unwrap();
    for flags in ["", "--fedpro-password-file password"] {
        folder
            .start(&format!("rti --fedpro 0.0.0.0:0 {flags}"))
            .fails(2, "beyond loopback it needs TLS and a password");
    }
    // An address that is not this machine's passes the check, and then cannot be bound.
    let mut insecure = folder.start("rti --fedpro 192.0.2.1:0 --fedpro-insecure");
    assert!(insecure.code() == Some(2) && !insecure.stderr().contains("TLS"));
}

#[test]
fn over_tls_only_the_password_admits() {
    let (folder, made) =
        (Folder::new(), rcgen::generate_simple_self_signed(["localhost".into()]).unwrap());
    for (name, text) in [
        ("cert", made.cert.pem()),
        ("key", made.signing_key.serialize_pem()),
        ("password", "\u{feff}sésame\r\n".into()),
    ] {
        std::fs::write(folder.path(name), text).unwrap();
    }
    let harbour =
        Harbour::new(folder, "--fedpro-cert cert --fedpro-key key --fedpro-password-file password");
    let mut roots = rustls::RootCertStore::empty();
    roots.add(made.cert.der().clone()).unwrap();
    let config = rustls::ClientConfig::builder_with_provider(muster_protocol::quic::crypto());
    let config = Arc::new(
        config
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_root_certificates(roots)
            .with_no_client_auth(),
    );
    let open = || {
        let tls =
            rustls::ClientConnection::new(config.clone(), "localhost".try_into().unwrap()).unwrap();
        Client::on(rustls::StreamOwned::new(tls, dial(&harbour.address))).with_session()
    };
    let credentials = |word: &str| {
        let units = [0, word.chars().count() as u16].into_iter().chain(word.encode_utf16());
        [message(&[
            text("HLAplainTextPassword"),
            Bytes(units.flat_map(u16::to_be_bytes).collect()),
        ])]
    };
    let mut thief = open();
    thief.fails(1, &[], "Unauthorized");
    thief.fails(6, &[text("f"), file("m", MODEL)], "NotConnected");
    ["sesame", ""]
        .into_iter()
        .for_each(|guess| thief.fails(2, &credentials(guess), "Unauthorized"));
    assert_eq!(thief.read(), None);
    open().ok(
        3,
        &[message(&[Absent, Absent, text("API.version=IEEE 1516-2010\nMuster.password=sésame")])],
    );
    let mut friend = open();
    friend.ok(2, &credentials("sésame"));
    friend.ok(6, &[text("f"), file("m", &format!("{MODEL}{}", " ".repeat(1 << 20)))]);

    let mut plain = Client::on(dial(&harbour.address));
    plain.write(1, &1u32.to_be_bytes());
    assert_eq!(plain.read(), None);
    assert!(!harbour.rti.stderr().contains("sésame"));
}

#[test]
fn bad_frames_end_only_their_own_session() {
    let harbour = Harbour::with_sea("");
    let mut stranger = Client::open(&harbour.address);
    stranger.write(20, &vec![0; 100_000]);
    assert_eq!(stranger.read(), None, "its frames must be small until it has connected");
    let mut a = harbour.joined("a").client;
    let sequence = a.write(20, &[0x0a, 0x7f]);
    assert!(a.outcome(0, sequence).unwrap_err().ends_with("a field is cut off"));
    a.stream.write_all(&u32::MAX.to_be_bytes()).unwrap();
    assert!(a.hears(1).at(1).string().starts_with("a frame has 24 to"));
    harbour.joined("a");
}

#[test]
fn a_client_that_does_not_read_pauses_its_senders_and_is_dropped_by_name() {
    let harbour = Harbour::with_sea("--unread-timeout 1");
    let (Sailor { client: mut a, hail, words, .. }, mut deaf) =
        (harbour.joined("a"), harbour.joined("deaf").client);
    a.ok(38, std::slice::from_ref(&hail));
    deaf.ok(49, std::slice::from_ref(&hail));
    let large = [hail, values(&words, &"x".repeat(1 << 20))];
    let sent = (0..200)
        .take_while(|_| {
            a.call(64, &large).is_ok()
                && !harbour.rti.stderr().contains("left its callbacks unread")
        })
        .count();
    assert!((16..100).contains(&sent) && harbour.rti.stderr().contains("\"deaf\""), "{sent}");
}
