package harness.validator;

import ca.uhn.fhir.context.FhirContext;
import ca.uhn.fhir.context.support.DefaultProfileValidationSupport;
import ca.uhn.fhir.context.support.IValidationSupport;
import ca.uhn.fhir.validation.FhirValidator;
import ca.uhn.fhir.validation.SingleValidationMessage;
import ca.uhn.fhir.validation.ValidationOptions;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import org.hl7.fhir.common.hapi.validation.support.CommonCodeSystemsTerminologyService;
import org.hl7.fhir.common.hapi.validation.support.InMemoryTerminologyServerValidationSupport;
import org.hl7.fhir.common.hapi.validation.support.SnapshotGeneratingValidationSupport;
import org.hl7.fhir.common.hapi.validation.support.UnknownCodeSystemWarningValidationSupport;
import org.hl7.fhir.common.hapi.validation.support.ValidationSupportChain;
import org.hl7.fhir.common.hapi.validation.validator.FhirInstanceValidator;
import org.hl7.fhir.r5.utils.validation.IResourceValidator;
import org.hl7.fhir.r5.utils.validation.constants.ReferenceValidationPolicy;
import org.hl7.fhir.validation.instance.advisor.BasePolicyAdvisorForFullValidation;

/** HL7's validator, offline, over R4 and the given packages. */
final class ReferenceValidator {
  private final FhirValidator validator;
  private final FhirInstanceValidator module;

  ReferenceValidator(List<Path> packageFolders) throws IOException {
    FhirContext context = FhirContext.forR4();
    var unknownSystems = new UnknownCodeSystemWarningValidationSupport(context);
    unknownSystems.setNonExistentCodeSystemSeverity(IValidationSupport.IssueSeverity.WARNING);
    var support =
        new ValidationSupportChain(
            new Packages(context, packageFolders),
            new DefaultProfileValidationSupport(context),
            new CommonCodeSystemsTerminologyService(context),
            new InMemoryTerminologyServerValidationSupport(context),
            new SnapshotGeneratingValidationSupport(context),
            unknownSystems);
    // R4, Terminologies 4.1.5.1: one coding from the value set is enough. HAPI's default asks it of every coding.
    support.setCodeableConceptValidationSuccessfulIfNotAllCodingsAreValid(true);

    module = new FhirInstanceValidator(support);
    module.setErrorForUnknownProfiles(false);
    module.setAllowExamples(true);
    module.setValidatorPolicyAdvisor(new CheckEverythingLocal());
    validator = context.newValidator().registerValidatorModule(module);
  }

  /** With a null profile, the resource is held to R4 and to the profiles that it claims. */
  List<SingleValidationMessage> validate(String text, String profile, boolean knownExtensionsOnly) {
    module.setAnyExtensionsAllowed(!knownExtensionsOnly);
    var options = new ValidationOptions().addProfileIfNotBlank(profile);
    return validator.validateWithResult(text, options).getMessages();
  }

  /** HL7's own policy. HAPI's default would hide a reference whose target breaks its profile. */
  private static final class CheckEverythingLocal extends BasePolicyAdvisorForFullValidation {
    CheckEverythingLocal() {
      super(ReferenceValidationPolicy.IGNORE, Set.of());
    }

    @Override
    public ReferenceValidationPolicy policyForReference(
        IResourceValidator validator, Object context, String path, String url, ReferenceDestinationType destination) {
      return destination == ReferenceDestinationType.EXTERNAL
          ? ReferenceValidationPolicy.IGNORE
          : ReferenceValidationPolicy.CHECK_VALID;
    }
  }
}
