//! Reads the parameters that a request or a command was given.
//!
//! A handle or a time may come with or without its count, since federates take them both from
//! earlier reports and from their API. A parameter that is missing or malformed is refused with
//! `CouldNotDecode`.

use muster_fom::{Model, Value};
use muster_protocol::{
    Blob, EncodedHandle, Error, ErrorKind, InteractionClass, Parameter, Result, Time, TimeKind,
    Transport, Values,
};

pub(super) struct Given<'a> {
    pub model: &'a Model,
    pub class: InteractionClass,
    pub values: &'a Values<Parameter>,
}

fn malformed(name: &str) -> Error {
    ErrorKind::CouldNotDecode.error(format_args!("the parameter {name} is malformed"))
}

impl Given<'_> {
    pub(super) fn has(&self, name: &str) -> bool {
        self.bytes(name).is_ok()
    }

    fn bytes(&self, name: &str) -> Result<&[u8]> {
        let value =
            self.model.parameter(self.class, name).ok().and_then(|own| self.values.get(own));
        value.ok_or_else(|| {
            ErrorKind::CouldNotDecode.error(format_args!("the parameter {name} is missing"))
        })
    }

    pub(super) fn number(&self, name: &str) -> Result<u32> {
        let number = self.bytes(name)?.try_into().map(i32::from_be_bytes);
        number.ok().and_then(|number| number.try_into().ok()).ok_or_else(|| malformed(name))
    }

    /// The value of an enumerator. The first choice has the number `first`.
    pub(super) fn choice<T: Copy>(&self, name: &str, choices: &[T], first: u32) -> Result<T> {
        let position = self.number(name)?.checked_sub(first);
        position.and_then(|at| choices.get(at as usize)).copied().ok_or_else(|| malformed(name))
    }

    pub(super) fn flag(&self, name: &str) -> Result<bool> {
        self.choice(name, &[false, true], 0)
    }

    pub(super) fn text(&self, name: &str) -> Result<String> {
        match self.model.decode("HLAunicodeString", self.bytes(name)?) {
            Ok(Value::Text(text)) => Ok(text),
            _ => Err(malformed(name)),
        }
    }

    pub(super) fn opaque(&self, name: &str) -> Result<Blob> {
        match self.model.decode("HLAopaqueData", self.bytes(name)?) {
            Ok(Value::Bytes(bytes)) => Ok(bytes.into()),
            _ => Err(malformed(name)),
        }
    }

    pub(super) fn handle<H: EncodedHandle>(&self, name: &str) -> Result<H> {
        H::from_bytes(self.bytes(name)?).ok_or_else(|| malformed(name))
    }

    pub(super) fn handles<H: EncodedHandle>(&self, name: &str) -> Result<Vec<H>> {
        let read = |bytes: &[u8]| -> Option<Vec<H>> {
            let (count, handles) = bytes.split_first_chunk()?;
            let count = u32::from_be_bytes(*count) as usize;
            let size = [4, 8].into_iter().find(|size| handles.len() == size * count)?;
            handles.chunks(size).map(H::from_bytes).collect()
        };
        read(self.bytes(name)?).ok_or_else(|| malformed(name))
    }

    pub(super) fn time(&self, name: &str, kind: TimeKind) -> Result<Time> {
        match self.bytes(name)?.split_last_chunk() {
            Some(([] | [0, 0, 0, 8], time)) => Ok(Time::from_be_bytes(kind, *time)),
            _ => Err(malformed(name)),
        }
    }

    /// The edition of 2010 gives a name, and that of 2025 a handle.
    pub(super) fn transport(&self, name: &str) -> Result<Transport> {
        match (self.bytes(name)?, self.text(name).as_deref()) {
            ([0, 0, 0, 1] | [0, 0, 0, 4, 0, 0, 0, 1], _) | (_, Ok("HLAreliable")) => {
                Ok(Transport::Reliable)
            }
            ([0, 0, 0, 2] | [0, 0, 0, 4, 0, 0, 0, 2], _) | (_, Ok("HLAbestEffort")) => {
                Ok(Transport::BestEffort)
            }
            (_, Ok(own)) => self.model.transportation(own).ok_or_else(|| malformed(name)),
            _ => Err(malformed(name)),
        }
    }
}
