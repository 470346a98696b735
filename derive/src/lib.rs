//! The derive macros for typed federates. Use them through `muster-federate-sdk`, which describes them.
//!
//! A macro only lists a type's parts and visits them in order. How they are encoded is decided when a
//! federate joins, from the federation's object model.

mod class;
mod data;
mod options;

use proc_macro::TokenStream;
use proc_macro2::TokenStream as Code;
use quote::quote;
use syn::{DeriveInput, Error, Field, Result};

/// Lets a struct or an enum be the type of an attribute, a parameter or a field.
#[proc_macro_derive(HlaData, attributes(hla))]
pub fn derive_data(input: TokenStream) -> TokenStream {
    expand(input, data::derive)
}

/// Lets a struct stand for an object class, with a field for each attribute.
#[proc_macro_derive(HlaObject, attributes(hla))]
pub fn derive_object(input: TokenStream) -> TokenStream {
    expand(input, |input| class::derive(input, class::Kind::Object))
}

/// Lets a struct stand for an interaction class, with a field for each parameter.
#[proc_macro_derive(HlaInteraction, attributes(hla))]
pub fn derive_interaction(input: TokenStream) -> TokenStream {
    expand(input, |input| class::derive(input, class::Kind::Interaction))
}

fn expand(input: TokenStream, derive: impl FnOnce(&DeriveInput) -> Result<Code>) -> TokenStream {
    let expanded = syn::parse::<DeriveInput>(input).and_then(|input| {
        if !input.generics.params.is_empty() {
            return Err(Error::new_spanned(&input.generics, "an HLA type cannot be generic"));
        }
        let items = derive(&input)?;
        Ok(quote! {
            const _: () = {
                use ::core::option::Option::{None, Some};
                use ::core::result::Result::{Err, Ok};
                use muster_federate_sdk::fom::typed as __typed;
                #items
            };
        })
    });
    expanded.unwrap_or_else(Error::into_compile_error).into()
}

/// The fields of a struct, which must have names.
fn named_fields(input: &DeriveInput) -> Result<Vec<&Field>> {
    match &input.data {
        syn::Data::Struct(data) if data.fields.iter().all(|field| field.ident.is_some()) => {
            Ok(data.fields.iter().collect())
        }
        _ => Err(Error::new_spanned(&input.ident, "expected a struct whose fields have names")),
    }
}
