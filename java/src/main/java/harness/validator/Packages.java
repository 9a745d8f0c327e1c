package harness.validator;

import ca.uhn.fhir.context.FhirContext;
import ca.uhn.fhir.parser.IParser;
import ca.uhn.fhir.parser.LenientErrorHandler;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.hl7.fhir.common.hapi.validation.support.PrePopulatedValidationSupport;
import org.hl7.fhir.r4.model.DomainResource;

/** The definitions in unpacked FHIR packages. */
final class Packages extends PrePopulatedValidationSupport {
  Packages(FhirContext context, List<Path> folders) throws IOException {
    super(context);
    IParser parser = context.newJsonParser().setParserErrorHandler(new LenientErrorHandler(false).disableAllErrors());
    for (Path folder : folders) {
      try (DirectoryStream<Path> files =
          Files.newDirectoryStream(folder, "{StructureDefinition,ValueSet,CodeSystem}-*.json")) {
        for (Path file : files) {
          DomainResource definition = (DomainResource) parser.parseResource(Files.readString(file));
          addResource(definition.setText(null));
        }
      }
    }
  }
}
