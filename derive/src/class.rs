//! Derives `HlaObject` and `HlaInteraction`. A field of type `Option<T>` is a member that may be absent.

use proc_macro2::TokenStream as Code;
use quote::quote;
use syn::{DeriveInput, GenericArgument, PathArguments, Result, Type};

use crate::named_fields;
use crate::options::{Options, name_of_field};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Object,
    Interaction,
}

/// The `T` of a type that is written `Option<T>`.
fn inside_option(written: &Type) -> Option<&Type> {
    let Type::Path(path) = written else { return None };
    let last = path.path.segments.last().filter(|last| last.ident == "Option")?;
    let PathArguments::AngleBracketed(arguments) = &last.arguments else { return None };
    match arguments.args.first()? {
        GenericArgument::Type(inner) => Some(inner),
        _ => None,
    }
}

pub(crate) fn derive(input: &DeriveInput, kind: Kind) -> Result<Code> {
    let (mut members, mut writes, mut reads, mut changes) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (index, field) in named_fields(input)?.into_iter().enumerate() {
        let (name, ident) = (name_of_field(field)?, &field.ident);
        if let Some(data) = inside_option(&field.ty) {
            members.push(quote!(__typed::Member::of::<#data>(#name, true)));
            writes.push(quote!(values.put(#index, self.#ident.as_ref())?));
            reads.push(quote!(#ident: given.optional(#index)?));
            changes.push(quote!(#index => self.#ident = Some(__typed::decode(plan, bytes)?)));
        } else {
            let data = &field.ty;
            members.push(quote!(__typed::Member::of::<#data>(#name, false)));
            writes.push(quote!(values.put(#index, Some(&self.#ident))?));
            reads.push(quote!(#ident: given.required(#index)?));
            changes.push(quote!(#index => self.#ident = __typed::decode(plan, bytes)?));
        }
    }
    let ident = &input.ident;
    let options = Options::read(&input.attrs, Some("needs_fom"))?;
    let (name, needs_fom, is_object) =
        (options.name(ident), options.is_flagged, kind == Kind::Object);
    let marker = if is_object { quote!(HlaObject) } else { quote!(HlaInteraction) };
    Ok(quote! {
        #[automatically_derived]
        impl __typed::#marker for #ident {}

        #[automatically_derived]
        impl __typed::HlaClass for #ident {
            const SHAPE: &'static __typed::ClassShape = &__typed::ClassShape {
                name: #name,
                is_object: #is_object,
                needs_fom: #needs_fom,
                members: &[#(#members),*],
            };

            #[inline]
            fn write(&self, values: &mut __typed::ValueWriter<'_>) -> __typed::Result<()> {
                #(#writes;)*
                Ok(())
            }

            fn read(given: &__typed::Given<'_>) -> __typed::Result<Self> {
                Ok(Self { #(#reads),* })
            }

            #[inline]
            fn change(&mut self, member: usize, plan: &__typed::Plan, bytes: &[u8]) -> __typed::Result<()> {
                match member { #(#changes,)* _ => {} }
                Ok(())
            }
        }
    })
}
