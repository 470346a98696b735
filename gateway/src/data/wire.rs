//! What a game's own types must be like to cross the wire.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// Plain data that can cross the wire. Its bytes must not depend on the machine, so use ordered
/// collections in it. The wire is postcard, which cannot read `serde_json::Value`, or what uses
/// serde's `untagged`, `tag`, `flatten` or `skip_serializing_if`.
pub trait Data: Clone + Serialize + DeserializeOwned + Send + Sync + 'static {}

impl<T: Clone + Serialize + DeserializeOwned + Send + Sync + 'static> Data for T {}
