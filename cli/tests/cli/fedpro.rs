//! The Federate Protocol, through a client of our own, beside Rust federates on QUIC.

mod client;
mod guards;
mod habits;
mod inspector;
mod management;
mod services;
mod sessions;
mod switches;

use client::*;
use muster_gateway::sdk::blocking::{Connection, Federate};
use muster_gateway::sdk::{Invite, Join};

use crate::harness::*;

const MODEL: &str = r#"<objectModel>
  <objects><objectClass name="HLAobjectRoot"><objectClass name="Ship">
    <attribute name="place" order="TimeStamp" dimensions="x"/><attribute name="flag" order="Receive"/>
  </objectClass></objectClass></objects>
  <interactions><interactionClass name="HLAinteractionRoot">
    <interactionClass name="Hail" order="TimeStamp"><parameter name="words"/></interactionClass>
  </interactionClass></interactions>
  <dimensions><dimension name="x" upperBound="100"/></dimensions>
</objectModel>"#;

/// An executive that serves the protocol.
struct Harbour {
    folder: Folder,
    rti: Running,
    address: String,
}

impl Harbour {
    fn new(folder: Folder, flags: &str) -> Self {
        let rti = folder.rti(&format!("--fedpro 127.0.0.1:0 --json {flags}"));
        let address =
            until(|| rti.stdout().parse::<Value>().ok())["fedpro"].as_str().unwrap().into();
        Self { folder, rti, address }
    }

    /// With the federation `sea`, which counts time in integers.
    fn with_sea(flags: &str) -> Self {
        let harbour = Self::new(Folder::new(), flags);
        harbour.connected().ok(7, &[text("sea"), file("sea.xml", MODEL), text("HLAinteger64Time")]);
        harbour
    }

    fn connected(&self) -> Client {
        let mut client = Client::open(&self.address);
        client.ok(1, &[]);
        client
    }

    fn joined(&self, name: &str) -> Sailor {
        let mut client = self.connected();
        let joined = client.ok(17, &[text(name), text("test"), text("sea")]);
        Sailor::new(client, &joined)
    }

    /// Connected as a client with the API of 2010.
    fn evolved(&self) -> Client {
        let mut client = Client::open(&self.address);
        client.ok(3, &[message(&[Absent, Absent, text("API.version=IEEE 1516-2010")])]);
        client
    }

    /// Adds a module with these tables to `sea`.
    fn extend(&self, tables: &str) {
        let module = file("more", &format!("<objectModel>{tables}</objectModel>"));
        let mut client = self.connected();
        client.ok(16, &[text("test"), text("sea"), set(&[&module])]);
        client.ok(19, &[Number(5)]);
    }

    fn rust(&self, name: &str) -> Federate {
        let invite = Invite::read(self.folder.path("invite")).unwrap();
        Connection::open(&invite).unwrap().join(Join::existing("sea", name)).unwrap()
    }
}

/// A joined client, with its handles.
struct Sailor {
    client: Client,
    me: Field,
    ship: Field,
    place: Field,
    flag: Field,
    hail: Field,
    words: Field,
}

impl Sailor {
    fn new(mut client: Client, joined: &Field) -> Self {
        assert_eq!(joined.at(2), text("HLAinteger64Time"));
        let (ship, hail) = (client.ok(126, &[text("Ship")]), client.ok(135, &[text("Hail")]));
        let [place, flag] =
            ["place", "flag"].map(|name| client.ok(131, &[ship.clone(), text(name)]));
        let words = client.ok(137, &[hail.clone(), text("words")]);
        Self { client, me: joined.at(1), ship, place, flag, hail, words }
    }
}

/// Makes a client regulating and constrained.
fn timed(client: &mut Client, lookahead: i64) {
    client.ok(89, &[time(lookahead)]);
    client.hears(58);
    client.ok(91, &[]);
    client.hears(59);
}

fn file(name: &str, content: &str) -> Field {
    message(&[message(&[text(name), text(content)])])
}
