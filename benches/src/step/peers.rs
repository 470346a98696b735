//! Runs the STEP workload on *peers*, which are other middleware that the user has installed.
//!
//! A peer's federate is a small program from `benches/peers`, compiled here against its library. A
//! short trial picks the peer's best setting, and each run then has about three seconds' worth of steps.

use std::ffi::OsString;
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use muster_gateway::{ChildProcess, Control, Error, Result};
use tempfile::TempDir;

use super::{Shape, System, Timing};
use crate::failed;
use crate::workers;

const SECONDS: f64 = 3.0;
const OPENRTI_SERVER: &str = "bin/rtinode";

enum Kind {
    Hla(Server),
    Helics { broker: PathBuf },
}

/// The server of an IEEE 1516-2010 RTI.
enum Server {
    /// OpenRTI's program, which is started for each run.
    OpenRti(PathBuf),
    /// The address of one that the user has started.
    Running(String),
}

pub(super) struct Peer {
    /// Its name, its best setting and its timings so far.
    pub system: System,
    kind: Kind,
    /// Holds the compiled federate.
    folder: TempDir,
    settings: &'static [&'static str],
    best: Option<Trial>,
}

/// A setting, and the steps a second that it made in a short run.
#[derive(Clone, Copy)]
struct Trial {
    setting: &'static str,
    rate: f64,
}

fn first_folder(home: &Path, names: &[&str]) -> Result<PathBuf> {
    let found = names.iter().map(|name| home.join(name)).find(|path| path.is_dir());
    found.ok_or_else(|| {
        Error::Input(format!("{} has none of the folders {names:?}", home.display()))
    })
}

/// Builds a program in a new folder, against the headers and libraries under `home`.
fn compile(
    compiler: &str,
    file: &str,
    source: &str,
    home: &Path,
    flags: &[OsString],
) -> Result<TempDir> {
    let libraries = first_folder(home, &["lib64", "lib"])?.canonicalize().map_err(failed)?;
    let headers = first_folder(home, &["include/rti1516e", "include"])?;
    let mut all: Vec<OsString> =
        vec!["-I".into(), headers.into(), "-L".into(), (&libraries).into()];
    all.extend(
        ["-Xlinker", "--disable-new-dtags", "-Xlinker", "-rpath", "-Xlinker"].map(Into::into),
    );
    all.push(libraries.into());
    all.extend_from_slice(flags);
    build(compiler, file, source, &all)
}

/// Builds a program named `step` in a new folder.
pub(super) fn build(
    compiler: &str,
    file: &str,
    source: &str,
    flags: &[OsString],
) -> Result<TempDir> {
    let folder = tempfile::tempdir().map_err(failed)?;
    std::fs::write(folder.path().join(file), source).map_err(failed)?;
    let mut command = Command::new(compiler);
    command.args(["-O2", "-w", "-o"]).arg(folder.path().join("step")).arg(folder.path().join(file));
    command.args(flags);
    match command.output() {
        Ok(output) if output.status.success() => Ok(folder),
        Ok(output) => Err(failed(format_args!(
            "{file} does not build: {}",
            String::from_utf8_lossy(&output.stderr)
        ))),
        Err(error) => Err(failed(format_args!("cannot run {compiler}: {error}"))),
    }
}

/// Waits for the processes of a run, and returns the steps a second that the first has printed.
pub(super) fn printed_rate(
    processes: Vec<ChildProcess>,
    name: &str,
    control: &Control,
) -> Result<f64> {
    let printed = workers::finish(processes, name, control)?;
    let rate = printed.lines().find_map(|line| line.trim().parse().ok());
    rate.ok_or_else(|| failed(format_args!("{name} printed no rate")))
}

impl Peer {
    pub(super) fn hla(home: &Path, address: Option<String>) -> Result<Self> {
        let server = match address {
            Some(address) => Server::Running(address),
            None if home.join(OPENRTI_SERVER).exists() => {
                Server::OpenRti(home.join(OPENRTI_SERVER))
            }
            None => {
                return Err(Error::Input(format!(
                    "{} is not OpenRTI; start its server and give --hla-address",
                    home.display()
                )));
            }
        };
        let flags = ["-std=c++14", "-lrti1516e", "-lfedtime1516e"].map(OsString::from);
        let folder =
            compile("c++", "step_hla.cpp", include_str!("../../peers/step_hla.cpp"), home, &flags)?;
        std::fs::write(folder.path().join("step.xml"), include_str!("../../peers/step.xml"))
            .map_err(failed)?;
        let (name, settings): (_, &[_]) = match server {
            Server::OpenRti(_) => ("OpenRTI", &["uncompressed", "compressed"]),
            Server::Running(_) => ("1516-2010 RTI", &["as installed"]),
        };
        let system = System::new(name, "hla_steps_per_second", None);
        Ok(Self { system, kind: Kind::Hla(server), folder, settings, best: None })
    }

    pub(super) fn helics(python: &Path) -> Result<Self> {
        let locate = "import importlib.util as u; print(u.find_spec('helics').submodule_search_locations[0])";
        let found =
            Command::new(python).args(["-c", locate]).output().ok().filter(|o| o.status.success());
        let Some(found) = found else {
            return Err(Error::Input(format!(
                "{} has no package `helics`; install it with pip",
                python.display()
            )));
        };
        let home = Path::new(String::from_utf8_lossy(&found.stdout).trim()).join("install");
        let source = include_str!("../../peers/step_helics.c");
        let folder = compile("cc", "step_helics.c", source, &home, &["-lhelics".into()])?;
        let settings = &["tcp", "tcp --globaltime", "zmq", "zmq --globaltime"];
        Ok(Self {
            system: System::new("HELICS", "helics_steps_per_second", None),
            kind: Kind::Helics { broker: home.join("bin/helics_broker") },
            folder,
            settings,
            best: None,
        })
    }

    /// Times one more run.
    pub(super) fn measure(&mut self, shape: Shape, control: &Control) -> Result<()> {
        let best = match self.best {
            Some(best) => best,
            None => self.try_settings(shape, control)?,
        };
        self.best = Some(best);
        let steps = ((best.rate * SECONDS) as u32).max(10).min(shape.steps);
        let rate = self.run(best.setting, Shape { steps, ..shape }, control)?;
        self.system.setting = Some(best.setting);
        self.system.timings.push(Timing { rate, ..Timing::default() });
        Ok(())
    }

    /// Gives each setting a short run, and returns the fastest.
    fn try_settings(&self, shape: Shape, control: &Control) -> Result<Trial> {
        let load = shape.federates.pow(2).saturating_mul(shape.objects.max(1));
        let short = Shape { steps: (20_000 / load).clamp(5, 2000), ..shape };
        let mut trials = Vec::new();
        for setting in self.settings {
            trials.push(Trial { setting, rate: self.run(setting, short, control)? });
        }
        let best = trials.into_iter().max_by(|a, b| a.rate.total_cmp(&b.rate));
        best.ok_or_else(|| failed("there is no setting to try"))
    }

    /// Starts any server that the peer needs, and returns the first arguments of its federates.
    fn start_server(
        &self,
        setting: &str,
        shape: Shape,
        servers: &mut Vec<ChildProcess>,
    ) -> Result<Vec<OsString>> {
        match &self.kind {
            Kind::Hla(server) => {
                let address = match server {
                    Server::OpenRti(program) => {
                        self.start_openrti(program, setting == "compressed", servers)?
                    }
                    Server::Running(address) => address.clone(),
                };
                Ok(vec![address.into(), self.folder.path().join("step.xml").into()])
            }
            Kind::Helics { broker } => {
                let mut words = setting.split(' ');
                let core = words.next().unwrap_or_default();
                let mut command = Command::new(broker);
                command.args(["--coretype", core]);
                command.args(["--local_interface=127.0.0.1", "--loglevel=error"]);
                command.arg(format!("--federates={}", shape.federates)).args(words);
                servers.push(workers::start(&mut command)?);
                // Its broker gives no sign that it listens, and early federates back off for long.
                std::thread::sleep(Duration::from_millis(500));
                Ok(vec![core.into()])
            }
        }
    }

    /// The steps a second of one run.
    fn run(&self, setting: &str, shape: Shape, control: &Control) -> Result<f64> {
        let mut servers = Vec::new();
        let arguments = self.start_server(setting, shape, &mut servers)?;
        let mut federates = Vec::new();
        for index in 0..shape.federates {
            let numbers =
                [index, shape.federates, shape.objects, shape.steps].map(|n| n.to_string());
            let mut command = Command::new(self.folder.path().join("step"));
            federates.push(workers::start(command.args(&arguments).args(numbers))?);
        }
        printed_rate(federates, self.system.name, control)
    }

    fn start_openrti(
        &self,
        server: &Path,
        compressed: bool,
        servers: &mut Vec<ChildProcess>,
    ) -> Result<String> {
        let address =
            TcpListener::bind("127.0.0.1:0").and_then(|free| free.local_addr()).map_err(failed)?;
        let config = self.folder.path().join("server.xml");
        let text = format!(
            "<?xml version=\"1.0\"?><OpenRTIServerConfig version=\"1\">\
             <enableZLibCompression enable=\"{compressed}\"/><listen url=\"rti://{address}\"/></OpenRTIServerConfig>"
        );
        std::fs::write(&config, text).map_err(failed)?;
        let libraries = server.with_file_name("../lib");
        let mut command = Command::new(server);
        command.env("LD_LIBRARY_PATH", libraries).arg("-c").arg(config);
        servers.push(workers::start(&mut command)?);
        let began = Instant::now();
        while TcpStream::connect(address).is_err() {
            if began.elapsed() > Duration::from_secs(10) {
                return Err(failed("OpenRTI's server does not listen"));
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(format!("rti://{address}"))
    }
}
