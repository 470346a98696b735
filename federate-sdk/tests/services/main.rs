//! Every service through the public SDK. Each test runs in memory and over QUIC.

/// Declares tests that get a [`World`](world::World) of each kind.
macro_rules! on_both_transports {
    ($(fn $name:ident($world:ident) $body:block)*) => {$(
        mod $name {
            use super::*;

            fn scenario($world: World) -> muster_federate_sdk::Result<()> {
                $body
                Ok(())
            }

            #[test]
            fn in_memory() {
                scenario(World::new(false)).unwrap();
            }

            #[test]
            fn over_quic() {
                scenario(World::new(true)).unwrap();
            }
        }
    )*};
}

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
mod time;
mod world;
