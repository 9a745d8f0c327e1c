package harness.peer;

import ca.uhn.fhir.context.FhirContext;
import ca.uhn.fhir.context.support.DefaultProfileValidationSupport;
import ca.uhn.fhir.context.support.IValidationSupport.IssueSeverity;
import ca.uhn.fhir.parser.LenientErrorHandler;
import ca.uhn.fhir.rest.server.interceptor.RequestValidatingInterceptor;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.hl7.fhir.common.hapi.validation.support.CommonCodeSystemsTerminologyService;
import org.hl7.fhir.common.hapi.validation.support.InMemoryTerminologyServerValidationSupport;
import org.hl7.fhir.common.hapi.validation.support.PrePopulatedValidationSupport;
import org.hl7.fhir.common.hapi.validation.support.SnapshotGeneratingValidationSupport;
import org.hl7.fhir.common.hapi.validation.support.UnknownCodeSystemWarningValidationSupport;
import org.hl7.fhir.common.hapi.validation.support.ValidationSupportChain;
import org.hl7.fhir.common.hapi.validation.validator.FhirInstanceValidator;
import org.hl7.fhir.r4.model.DomainResource;

/** Has HAPI refuse a request that breaks a profile which it claims. The definitions are in memory, and no terminology server is asked. */
final class Validation {
  static RequestValidatingInterceptor interceptor(FhirContext fhir, List<String> packageFolders) throws IOException {
    var unknownSystems = new UnknownCodeSystemWarningValidationSupport(fhir);
    unknownSystems.setNonExistentCodeSystemSeverity(IssueSeverity.WARNING);
    var support =
        new ValidationSupportChain(
            definitionsIn(fhir, packageFolders),
            new DefaultProfileValidationSupport(fhir),
            new CommonCodeSystemsTerminologyService(fhir),
            new InMemoryTerminologyServerValidationSupport(fhir),
            new SnapshotGeneratingValidationSupport(fhir),
            unknownSystems);
    support.setCodeableConceptValidationSuccessfulIfNotAllCodingsAreValid(true);
    var validator = new FhirInstanceValidator(support);
    validator.setAllowExamples(true);

    var interceptor = new RequestValidatingInterceptor();
    interceptor.addValidatorModule(validator);
    // A header for each warning would be more than Jetty allows in a response.
    interceptor.setAddResponseHeaderOnSeverity(null);
    return interceptor;
  }

  private static PrePopulatedValidationSupport definitionsIn(FhirContext fhir, List<String> folders) throws IOException {
    var definitions = new PrePopulatedValidationSupport(fhir);
    var parser = fhir.newJsonParser().setParserErrorHandler(new LenientErrorHandler(false).disableAllErrors());
    for (String folder : folders) {
      try (var files = Files.newDirectoryStream(Path.of(folder), "{StructureDefinition,ValueSet,CodeSystem}-*.json")) {
        for (Path file : files) {
          definitions.addResource(((DomainResource) parser.parseResource(Files.readString(file))).setText(null));
        }
      }
    }
    return definitions;
  }
}
