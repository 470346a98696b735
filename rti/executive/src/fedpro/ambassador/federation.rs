//! Serves the calls that connect, and those of federation management.
//!
//! A client is *connected* once it has given the password, if there is one. Until then no other
//! call is served.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use muster_kernel::{Dialect, UNNAMED_PREFIX};
use muster_protocol::wire::{Applicant, ExecutiveRequest, FederationRequest, Rules};
use muster_protocol::{Advisory, Blob, FederateHandle, ResignAction, Status, TimeKind};
use subtle::ConstantTimeEq;

use super::*;
use crate::fedpro::messages::{
    ConfigurationResult, Credentials, FomModule, RtiConfiguration, TIME_NAMES,
};
use crate::fedpro::modules;

/// The calls up to this are the four connects and the disconnect.
pub(super) const LAST_BEFORE_CONNECTING: usize = 5;

/// The advisories that a FOM's table of switches can turn on.
const SWITCHES: [(&str, Advisory); 4] = [
    ("objectClassRelevanceAdvisory", Advisory::ClassRelevance),
    ("attributeRelevanceAdvisory", Advisory::AttributeRelevance),
    ("attributeScopeAdvisory", Advisory::Scope),
    ("interactionRelevanceAdvisory", Advisory::InteractionRelevance),
];

type Modules = Vec<FomModule>;

calls! { rti, Federation;
    1 connect() => rti.connect(None, None);
    2 connectWithCredentials(credentials: Credentials) => rti.connect(None, Some(credentials));
    3 connectWithConfiguration(settings: RtiConfiguration) => rti.connect(Some(settings), None);
    4 connectWithConfigurationAndCredentials(settings: RtiConfiguration, credentials: Credentials)
        => rti.connect(Some(settings), Some(credentials));
    5 disconnect() => rti.disconnect();
    6 createFederationExecution(name: String, module: FomModule)
        => rti.create(name, vec![module], "");
    7 createFederationExecutionWithTime(name: String, module: FomModule, time: String)
        => rti.create(name, vec![module], &time);
    8 createFederationExecutionWithModules(name: String, modules: Modules)
        => rti.create(name, modules, "");
    9 createFederationExecutionWithModulesAndTime(name: String, modules: Modules, time: String)
        => rti.create(name, modules, &time);
    10 createFederationExecutionWithMIM(name: String, modules: Modules, mim: FomModule)
        => rti.create(name, with_mim(mim, modules), "");
    11 createFederationExecutionWithMIMAndTime(
        name: String, modules: Modules, mim: FomModule, time: String
    ) => rti.create(name, with_mim(mim, modules), &time);
    12 destroyFederationExecution(federation: String)
        => rti.link.call(ExecutiveRequest::Destroy { federation }.into()).map(drop);
    13 listFederationExecutions() => rti.list_federations();
    14 listFederationExecutionMembers(federation: String) => rti.list_members(&federation);
    15 joinFederationExecution(kind: String, federation: String)
        => rti.join(None, kind, federation, Vec::new());
    16 joinFederationExecutionWithModules(kind: String, federation: String, modules: Modules)
        => rti.join(None, kind, federation, modules);
    17 joinFederationExecutionWithName(name: String, kind: String, federation: String)
        => rti.join(Some(name), kind, federation, Vec::new());
    18 joinFederationExecutionWithNameAndModules(
        name: String, kind: String, federation: String, modules: Modules
    ) => rti.join(Some(name), kind, federation, modules);
    19 resignFederationExecution(action: ResignAction) => rti.resign(action);
    20 registerFederationSynchronizationPoint(label: String, tag: Blob)
        => rti.register_point(label, tag, Vec::new());
    21 registerFederationSynchronizationPointWithSet(
        label: String, tag: Blob, members: Vec<FederateHandle>
    ) => rti.register_point(label, tag, members);
    22 synchronizationPointAchieved(label: String, success: bool)
        => rti.request(FederationRequest::AchieveSyncPoint { label, success });
}

fn with_mim(mim: FomModule, modules: Modules) -> Modules {
    [mim].into_iter().chain(modules).collect()
}

/// A password as an `HLAunicodeString`.
fn encoded(password: &str) -> Vec<u8> {
    let length = (password.encode_utf16().count() as u32).to_be_bytes();
    length.into_iter().chain(password.encode_utf16().flat_map(u16::to_be_bytes)).collect()
}

/// The password that a client offers, as an `HLAunicodeString`. The API of 2010 has no
/// credentials, so it may be a line of the settings.
fn offered_password(settings: &str, credentials: Option<Credentials>) -> Vec<u8> {
    if let Some(credentials) = credentials
        && credentials.r#type == "HLAplainTextPassword"
    {
        return credentials.data;
    }
    let set = settings.lines().find_map(|line| line.strip_prefix("Muster.password="));
    set.map(encoded).unwrap_or_default()
}

/// Compares hashes in constant time, so that the time taken tells nothing of the password.
fn is_password(offered: &[u8], password: &str) -> bool {
    let hash = |bytes: &[u8]| ring::digest::digest(&ring::digest::SHA256, bytes);
    hash(offered).as_ref().ct_eq(hash(&encoded(password)).as_ref()).into()
}

impl Ambassador {
    fn connect(
        &mut self,
        settings: Option<RtiConfiguration>,
        credentials: Option<Credentials>,
    ) -> Answer<ConfigurationResult> {
        if self.connected {
            return Err(exception("AlreadyConnected", "the client has connected before"));
        }
        let settings = settings.map(|own| own.additional_settings).unwrap_or_default();
        if let Some(password) = &self.options.password
            && !is_password(&offered_password(&settings, credentials), password)
        {
            self.wrong_passwords += 1;
            return Err(exception(
                "Unauthorized",
                "the executive asks for its password, as an HLAplainTextPassword or the setting \
                 Muster.password",
            ));
        }
        let api =
            if settings.contains("API.version=IEEE 1516-2010") { Api::Evolved } else { Api::Hla4 };
        self.origin.dialect = Dialect { api, like_portico: self.options.like_portico };
        self.link.set_origin(self.origin.clone());
        self.connected = true;
        Ok(ConfigurationResult {
            message: concat!("Muster ", env!("CARGO_PKG_VERSION")).into(),
            ..Default::default()
        })
    }

    fn disconnect(&mut self) -> Answer {
        if self.check_joined().is_ok() {
            return Err(exception("FederateIsExecutionMember", "it must resign first"));
        }
        self.connected = false;
        Ok(())
    }

    fn load(&self, modules: Modules) -> Answer<Blob> {
        Ok(modules::load(modules, self.options.fom_dir.as_deref())?)
    }

    fn create(&mut self, federation: String, modules: Modules, time: &str) -> Answer {
        // The first is the standard's default.
        let Some(&(time_kind, _)) =
            TIME_NAMES.iter().find(|(_, name)| time.is_empty() || *name == time)
        else {
            let why = format_args!("{time:?} is neither HLAfloat64Time nor HLAinteger64Time");
            return Err(exception("CouldNotCreateLogicalTimeFactory", why));
        };
        let rules = Rules { time_kind, ..Rules::default() };
        let modules = self.load(modules)?;
        self.link.call(ExecutiveRequest::Create { federation, rules, modules }.into())?;
        Ok(())
    }

    fn status(&self) -> Answer<Status> {
        match self.link.call(ExecutiveRequest::Status.into())? {
            Reply::Status(status) => Ok(status),
            _ => Ok(Status::default()),
        }
    }

    fn list_federations(&mut self) -> Answer {
        let all: Vec<_> =
            self.status()?.federations.into_iter().map(|own| (own.name, own.time_kind)).collect();
        self.answer(Notice::ReportFederationExecutions, (all,))
    }

    fn list_members(&mut self, name: &str) -> Answer {
        let Some(federation) = self.status()?.federations.into_iter().find(|own| own.name == name)
        else {
            return self.answer(Notice::ReportFederationExecutionDoesNotExist, (name,));
        };
        let all: Vec<_> =
            federation.federates.into_iter().map(|own| (own.name, own.federate_type)).collect();
        self.answer(Notice::ReportFederationExecutionMembers, (name, all))
    }

    fn join(
        &mut self,
        name: Option<String>,
        kind: String,
        federation: String,
        modules: Modules,
    ) -> Answer<(FederateHandle, TimeKind)> {
        static UNNAMED: AtomicU64 = AtomicU64::new(1);
        if let Some(name) = &name {
            self.check_not_blank(name, "a federate's name")?;
        }
        let name = match name {
            Some(name) if !name.is_empty() => name,
            _ => format!("{UNNAMED_PREFIX}{}", UNNAMED.fetch_add(1, Relaxed)),
        };
        let federate_type = if kind.is_empty() { "federate".into() } else { kind };
        let applicant =
            Applicant { name, federate_type, modules: self.load(modules)?, ..Applicant::default() };
        self.link.call(
            ExecutiveRequest::Join { federation, applicant: applicant.into(), create: None }.into(),
        )?;
        self.member = Member::default();
        self.member.has_just_joined = true;
        for (switch, advisory) in SWITCHES {
            if self.look(|view| Ok(view.model().is_switched_on(switch)))? {
                self.link
                    .call(FederationRequest::SetAdvisory { advisory, enabled: true }.into())?;
            }
        }
        self.look(|view| Ok((view.handle(), view.clock().time().kind())))
    }

    fn resign(&mut self, action: ResignAction) -> Answer {
        self.link.call(FederationRequest::Resign { action }.into())?;
        self.link.discard_unread();
        self.member = Member::default();
        self.unrelayed = bytes::Bytes::new();
        Ok(())
    }

    fn register_point(&mut self, label: String, tag: Blob, members: Vec<FederateHandle>) -> Answer {
        const MEMBER_NOT_JOINED: u32 = 1;
        self.check_not_blank(&label, "a label")?;
        if !self.is_like_portico() {
            self.look(|view| members.iter().try_for_each(|own| view.name_of(*own).map(drop)))?;
        }
        let request = FederationRequest::RegisterSyncPoint { label: label.clone(), tag, members };
        match self.request(request) {
            Err(refusal) if refusal.name == "InvalidFederateHandle" => self
                .answer(Notice::SynchronizationPointRegistrationFailed, (label, MEMBER_NOT_JOINED)),
            outcome => outcome,
        }
    }
}
