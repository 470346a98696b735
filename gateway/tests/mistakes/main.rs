//! A modeller's mistakes, made through the public API: none gives a wrong result in silence.

#![allow(dead_code)]

mod declarations;
mod events;
mod harness;
mod rivals;
mod walkers;
