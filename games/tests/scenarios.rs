//! Scenario files: what is read, and what a fault says.

use muster_gateway::{Error, Options, Overrides};

fn digest(bytes: &[u8]) -> Result<String, Error> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("maps")).unwrap();
    std::fs::write(
        folder.path().join("maps/tiny.map"),
        "height 2\r\nwidth 3\r\nmap\r\n...\r\n.@.\r\n",
    )
    .unwrap();
    let path = folder.path().join("s.toml");
    std::fs::write(&path, bytes).unwrap();
    let shorten = |e: Error| {
        Error::Input(e.to_string().replace(&format!("{}/", folder.path().display()), ""))
    };
    let simulation = muster_games::catalog()
        .load(path.to_str().unwrap(), &Overrides::default())
        .map_err(shorten)?;
    Ok(simulation.run_reference(&Options::default(), &mut [])?.digest)
}

#[test]
fn a_scenario_saved_on_windows_reads_like_a_clean_one() {
    let clean =
        "game = 'minesweeper'\nsteps = 9\narbiter = 'resolver'\n[map]\nfile = 'maps/tiny.map'\n";
    let windows = format!("\u{feff}\r\n{}", clean.replace('\n', "\r\n\r\n").replace('/', "\\"));
    let windows = windows.replace("minesweeper", "MineSweeper").replace("resolver", "RESOLVER");
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(digest(&utf16).unwrap(), digest(clean.as_bytes()).unwrap());
}

#[test]
fn each_fault_is_named_with_its_file_and_line() {
    for (keys, message) in [
        ("stesp = 5", "s.toml:2: unknown field `stesp`, expected one of"),
        ("steps = -1", "s.toml:2: invalid value: integer `-1`"),
        ("gateways = 0", "s.toml:2: there can be 1 to 1024 gateways, not 0"),
        ("arbiter = 'judge'", "s.toml:2: \"judge\" is not one of resolver, ownership"),
        ("version = 2\nnovelty = 1", "s.toml:2: this is a scenario of version 2"),
        ("[rules]\nfuse = 3\nmins = 4", "s.toml:4: unknown field `mins`, expected one of"),
        ("[rules]\n\nfuse = 'long'", "s.toml:4: invalid type: string \"long\""),
        (
            "[map]\nrows = '''\n...\n..\n'''",
            "s.toml:5: this row has 2 cells, and the map is 3 wide",
        ),
        ("[map]\nwidth = 5\nfile = 'x'", "s.toml:2: give one of `file`, `rows`, or"),
        ("[map]\nobstacles = 12", "s.toml:2: `obstacles` is a share of the cells"),
        (
            "\nagents = 6\nmap.file = 'maps/tiny.map'",
            "s.toml:3: 6 soldiers do not fit on the 5 passable cells of maps/tiny.map",
        ),
    ] {
        let error =
            digest(format!("game = 'minesweeper'\n{keys}").as_bytes()).unwrap_err().to_string();
        assert!(error.starts_with(message), "{error}");
    }
    let unknown = digest(b"\ngame = 'chess'").unwrap_err().to_string();
    assert!(
        unknown.starts_with("s.toml:2: there is no game \"chess\"; choose from minesweeper"),
        "{unknown}"
    );
}

#[test]
fn ownership_says_which_rule_it_cannot_express() {
    let error = digest(b"game = 'movers'\narbiter = 'ownership'").unwrap_err().to_string();
    assert!(
        error.starts_with("s.toml:2: ownership") && error.ends_with("the rule for \"load\""),
        "{error}"
    );
}
