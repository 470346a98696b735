//! Every service through the public SDK. Each test runs in memory, over QUIC and through shared
//! memory.

/// Declares tests that get a [`World`](world::World) of each kind.
macro_rules! on_every_transport {
    ($(fn $name:ident($world:ident) $body:block)*) => {$(
        mod $name {
            use super::*;

            fn scenario($world: World) -> muster_federate_sdk::Result<()> {
                $body
                Ok(())
            }

            #[test]
            fn in_memory() {
                scenario(World::new(Link::Embedded)).unwrap();
            }

            #[test]
            fn over_quic() {
                scenario(World::new(Link::Quic)).unwrap();
            }

            #[test]
            #[cfg(target_os = "linux")]
            fn through_shared_memory() {
                scenario(World::new(Link::Shared)).unwrap();
            }
        }
    )*};
}

mod bulk;
mod faults;
mod federation;
mod guards;
mod guests;
mod management;
mod objects;
mod ownership;
mod regions;
mod retries;
mod saves;
#[cfg(target_os = "linux")]
mod shared_memory;
mod time;
mod typed;
mod world;
