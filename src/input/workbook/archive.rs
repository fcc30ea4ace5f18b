//! Reads the ZIP archive that an `.xlsx`, `.xlsb` or `.ods` file is. The files inside it are called parts.

use std::io::{BufReader, Cursor, Read};

use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};

use super::book::unreadable;
use crate::input::limits;
use crate::support::failure::Failure;

pub struct Archive<'a>(zip::ZipArchive<Cursor<&'a [u8]>>);

impl<'a> Archive<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self, Failure> {
        zip::ZipArchive::new(Cursor::new(bytes)).map(Self).map_err(unreadable)
    }

    /// Some writers spell a part's name with other capitals, or with backslashes.
    fn position(&self, name: &str) -> Option<usize> {
        (0..self.0.len()).find(|&at| {
            self.0
                .name_for_index(at)
                .and_then(Result::ok)
                .is_some_and(|own| own.replace('\\', "/").eq_ignore_ascii_case(name))
        })
    }

    pub fn has(&self, name: &str) -> bool {
        self.position(name).is_some()
    }

    /// Refuses a ZIP bomb. The sizes that an archive declares can be false, so every part is unpacked, counted and
    /// thrown away.
    pub fn check_unpacked_size(&mut self, packed: usize) -> Result<(), Failure> {
        let mut room = limits::unpacked_bytes(packed);
        for part in 0..self.0.len() {
            limits::unpack(self.0.by_index(part).map_err(unreadable)?, &mut std::io::sink(), &mut room)?;
        }
        Ok(())
    }

    /// A part's content, which is empty if the archive has no such part.
    pub fn bytes(&mut self, name: &str) -> Result<Vec<u8>, Failure> {
        let mut bytes = Vec::new();
        if let Some(at) = self.position(name) {
            self.0.by_index(at).map_err(unreadable)?.read_to_end(&mut bytes).map_err(unreadable)?;
        }
        Ok(bytes)
    }

    /// Calls `visit` with each XML event of a part, if the archive has that part. An empty element such as `<row/>`
    /// gives a start and an end.
    pub fn each_event(
        &mut self,
        name: &str,
        mut visit: impl FnMut(Event) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let Some(at) = self.position(name) else { return Ok(()) };
        let mut reader = quick_xml::Reader::from_reader(BufReader::new(self.0.by_index(at).map_err(unreadable)?));
        reader.config_mut().expand_empty_elements = true;
        reader.config_mut().check_end_names = false;
        let mut buffer = Vec::new();
        loop {
            buffer.clear();
            match reader.read_event_into(&mut buffer).map_err(unreadable)? {
                Event::Eof => return Ok(()),
                event => visit(event)?,
            }
        }
    }

    /// Calls `visit` with each XML element of a part that has this name, in any namespace.
    pub fn each_element(&mut self, part: &str, name: &str, mut visit: impl FnMut(&BytesStart)) -> Result<(), Failure> {
        self.each_event(part, |event| {
            if let Event::Start(element) = event
                && element.local_name().into_inner() == name
            {
                visit(&element);
            }
            Ok(())
        })
    }

    /// The name of the part that a relationship id leads to, such as `xl/worksheets/sheet1.xml` for `rId1`.
    /// `relationships` is the part that lists them.
    pub fn target(&mut self, relationships: &str, id: &str) -> Result<String, Failure> {
        let mut target = String::new();
        self.each_element(relationships, "Relationship", |element| {
            if attribute(element, "Id").as_deref() == Some(id) {
                target = attribute(element, "Target").unwrap_or_default();
            }
        })?;
        Ok(target.strip_prefix('/').map_or_else(|| format!("xl/{target}"), Into::into))
    }
}

/// The value of the attribute that has this name, in any namespace.
pub fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    let found = element.attributes().flatten().find(|attribute| attribute.key.local_name().into_inner() == name)?;
    found.normalized_value(XmlVersion::Implicit1_0).ok().map(Into::into)
}

pub fn is_set(element: &BytesStart, name: &str) -> bool {
    matches!(attribute(element, name).as_deref(), Some("1" | "true"))
}
