//! Agents whose thinking is a call to a slow service on loopback.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::time::Duration;

use muster_gateway::devs::{Atomic, Builder, Context, Deliberation, Effort, Inputs, System};
use muster_gateway::{Result, Scenario, Tally};
use serde::{Deserialize, Serialize};

/// Sends a number back after that many microseconds. It serves until the process ends.
pub(super) struct Service(u16);

impl Service {
    pub(super) fn start() -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let port = listener.local_addr()?.port();
        let serve = |mut stream: TcpStream| {
            let mut number = [0; 4];
            stream.read_exact(&mut number)?;
            std::thread::sleep(Duration::from_micros(u32::from_le_bytes(number).into()));
            stream.write_all(&number)
        };
        std::thread::spawn(move || {
            listener
                .incoming()
                .flatten()
                .for_each(|stream| _ = std::thread::spawn(move || serve(stream)))
        });
        Ok(Self(port))
    }

    pub(super) fn port(&self) -> u16 {
        self.0
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Ask {
    port: u16,
    microseconds: u32,
}

impl Deliberation for Ask {
    const KIND: &str = "ask";
    /// Whether the right number came back.
    type Answer = bool;

    fn think(self, _: &mut Effort) -> bool {
        let (number, mut echo) = (self.microseconds.to_le_bytes(), [0; 4]);
        let call = |mut stream: TcpStream| {
            stream.write_all(&number).and_then(|()| stream.read_exact(&mut echo))
        };
        TcpStream::connect((Ipv4Addr::LOCALHOST, self.port)).and_then(call).is_ok()
            && echo == number
    }
}

/// One agent, which asks again as soon as it has an answer.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Clients {
    port: u16,
    /// The service's mean time, in milliseconds.
    wait: u16,
    #[serde(default)]
    started: bool,
    #[serde(default)]
    wrong_answers: u32,
}

impl Atomic for Clients {
    const KIND: &str = "client";

    fn time_advance(&self, _: u64) -> Option<u64> {
        (!self.started).then_some(0)
    }

    fn internal(&mut self, context: &mut Context<'_>) {
        let mean = u32::from(self.wait) * 1000;
        let microseconds = mean / 2 + context.dice().below(mean);
        context.deliberate(Ask { port: self.port, microseconds });
        self.started = true;
    }

    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        self.wrong_answers += u32::from(inputs.answer::<Ask>() != Some(true));
        self.internal(context);
    }

    fn tally(&self, tally: &mut Tally) {
        tally.add("wrong_answers", self.wrong_answers);
    }
}

impl System for Clients {
    const NAME: &str = "clients";
    const SCENARIO: &str = "game = 'clients'\nrules = { port = 0, wait = 0 }";
    const TICKS: u32 = 1000;

    fn build(scenario: &Scenario, builder: &mut Builder) -> Result<()> {
        builder.deliberation::<Ask>();
        for number in 0..scenario.agents_that_fit(1, "clients")? {
            let client = builder.atomic(Builder::ROOT, scenario.rules::<Self>()?);
            builder.host(client, number);
        }
        Ok(())
    }

    fn conclude(tally: &mut Tally) -> Result<(), String> {
        match tally.get("wrong_answers") {
            0 => Ok(()),
            count => Err(format!("the service failed {count} times")),
        }
    }
}
