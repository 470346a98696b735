//! An *inbox* keeps the interactions of one class as structs, until the federate takes them.

use std::sync::Arc;

use muster_fom::HlaClass;
use muster_fom::typed::Binding;
use muster_protocol::{Callback, Receipt, Result, refuse};

use crate::federate::Listener;

const MOST_BYTES: usize = 1 << 30;

pub(crate) struct Inbox<T> {
    binding: Arc<Binding>,
    untaken: Vec<(T, Receipt)>,
    bytes: usize,
}

impl<T> Inbox<T> {
    pub(crate) fn new(binding: Arc<Binding>) -> Self {
        Self { binding, untaken: Vec::new(), bytes: 0 }
    }

    pub(crate) fn take(&mut self) -> Vec<(T, Receipt)> {
        self.bytes = 0;
        std::mem::take(&mut self.untaken)
    }
}

impl<T: HlaClass> Listener for Inbox<T> {
    fn hear(&mut self, callback: &Callback) -> Result<()> {
        let Callback::Interaction { class, values, receipt, .. } = callback else { return Ok(()) };
        if class.0 != self.binding.class {
            return Ok(());
        }
        let name = T::SHAPE.name.rust;
        if self.bytes > MOST_BYTES {
            refuse!(
                LimitExceeded,
                "a {name} is dropped, since `received` has not taken the last 1 GiB of them"
            );
        }
        let fields: Vec<_> =
            self.binding.handles().map(|parameter| values.get(parameter)).collect();
        let value = self.binding.unpack(&fields).map_err(|error| error.context(name))?;
        self.bytes += size_of::<(T, Receipt)>() + values.size() + receipt.tag.len();
        self.untaken.push((value, receipt.clone()));
        Ok(())
    }

    fn clear(&mut self) {
        self.take();
    }
}
