//! The STEP workload on other middleware that the user has installed. Each is given its best
//! setting of those tried, and about as many steps as it can do in three seconds.

use std::ffi::OsString;
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use muster_gateway::{Control, Error, Result};
use tempfile::TempDir;

use super::Shape;
use crate::failed;
use crate::workers::Processes;

const SECONDS: f64 = 3.0;

enum Kind {
    Hla { server: Option<PathBuf>, address: String },
    Helics { broker: PathBuf },
}

pub(super) struct Peer {
    kind: Kind,
    folder: TempDir,
    settings: &'static [&'static str],
    /// The best setting and its rate, once they are known.
    best: Option<(&'static str, f64)>,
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
    let (folder, libraries) =
        (tempfile::tempdir().map_err(failed)?, first_folder(home, &["lib64", "lib"])?);
    let libraries = libraries.canonicalize().map_err(failed)?;
    std::fs::write(folder.path().join(file), source).map_err(failed)?;
    let mut command = Command::new(compiler);
    command.args(["-O2", "-w", "-o"]).arg(folder.path().join("step")).arg(folder.path().join(file));
    command
        .arg("-I")
        .arg(first_folder(home, &["include/rti1516e", "include"])?)
        .arg("-L")
        .arg(&libraries);
    command
        .args(["-Xlinker", "--disable-new-dtags", "-Xlinker", "-rpath", "-Xlinker"])
        .arg(&libraries)
        .args(flags);
    match command.output() {
        Ok(output) if output.status.success() => Ok(folder),
        Ok(output) => Err(failed(format_args!(
            "{file} does not build: {}",
            String::from_utf8_lossy(&output.stderr)
        ))),
        Err(error) => Err(failed(format_args!("cannot run {compiler}: {error}"))),
    }
}

impl Peer {
    pub(super) fn hla(home: &Path, address: Option<String>) -> Result<Self> {
        let server =
            Some(home.join("bin/rtinode")).filter(|path| address.is_none() && path.exists());
        if server.is_none() && address.is_none() {
            return Err(Error::Input(format!(
                "{} is not OpenRTI; start its server and give --hla-address",
                home.display()
            )));
        }
        let flags = ["-std=c++14", "-lrti1516e", "-lfedtime1516e"].map(OsString::from);
        let folder =
            compile("c++", "step_hla.cpp", include_str!("../../peers/step_hla.cpp"), home, &flags)?;
        std::fs::write(folder.path().join("step.xml"), include_str!("../../peers/step.xml"))
            .map_err(failed)?;
        let settings: &[_] =
            if server.is_some() { &["uncompressed", "compressed"] } else { &["as installed"] };
        Ok(Self {
            kind: Kind::Hla { server, address: address.unwrap_or_default() },
            folder,
            settings,
            best: None,
        })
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
            kind: Kind::Helics { broker: home.join("bin/helics_broker") },
            folder,
            settings,
            best: None,
        })
    }

    /// Its name, the prefix of its JSON key, and its best setting.
    pub(super) fn describe(&self) -> (&'static str, &'static str, Option<&'static str>) {
        let setting = self.best.map(|(setting, _)| setting);
        match self.kind {
            Kind::Hla { server: Some(_), .. } => ("OpenRTI", "hla_", setting),
            Kind::Hla { .. } => ("1516-2010 RTI", "hla_", setting),
            Kind::Helics { .. } => ("HELICS", "helics_", setting),
        }
    }

    pub(super) fn measure(&mut self, shape: Shape, control: &Control) -> Result<f64> {
        if self.best.is_none() {
            let load = shape.federates.pow(2).saturating_mul(shape.objects.max(1));
            let trial = Shape { steps: (20_000 / load).clamp(5, 2000), ..shape };
            for setting in self.settings {
                let rate = self.run(setting, trial, control)?;
                self.best = self.best.filter(|best| best.1 > rate).or(Some((setting, rate)));
            }
        }
        let (setting, rate) = self.best.ok_or_else(|| failed("there is no setting to try"))?;
        self.run(
            setting,
            Shape { steps: ((rate * SECONDS) as u32).max(10).min(shape.steps), ..shape },
            control,
        )
    }

    fn run(&self, setting: &str, shape: Shape, control: &Control) -> Result<f64> {
        let (mut servers, mut federates) = (Processes::default(), Processes::default());
        let arguments: Vec<OsString> = match &self.kind {
            Kind::Hla { server, address } => {
                let address = match server {
                    Some(server) => {
                        self.start_openrti(server, setting == "compressed", &mut servers)?
                    }
                    None => address.clone(),
                };
                vec![address.into(), self.folder.path().join("step.xml").into()]
            }
            Kind::Helics { broker } => {
                let mut words = setting.split(' ');
                let core = words.next().unwrap_or_default();
                let mut command = Command::new(broker);
                command.args([
                    "--coretype",
                    core,
                    "--local_interface=127.0.0.1",
                    "--loglevel=error",
                ]);
                servers
                    .start(command.arg(format!("--federates={}", shape.federates)).args(words))?;
                // Its broker gives no sign that it listens, and early federates back off for long.
                std::thread::sleep(Duration::from_millis(500));
                vec![core.into()]
            }
        };
        for index in 0..shape.federates {
            let numbers =
                [index, shape.federates, shape.objects, shape.steps].map(|n| n.to_string());
            federates.start(
                Command::new(self.folder.path().join("step")).args(&arguments).args(numbers),
            )?;
        }
        let name = self.describe().0;
        let printed = federates.finish(name, control)?;
        let rate = printed.lines().find_map(|line| line.trim().parse().ok());
        rate.ok_or_else(|| failed(format_args!("{name} printed no rate")))
    }

    fn start_openrti(
        &self,
        server: &Path,
        compressed: bool,
        servers: &mut Processes,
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
        servers
            .start(Command::new(server).env("LD_LIBRARY_PATH", libraries).arg("-c").arg(config))?;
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
