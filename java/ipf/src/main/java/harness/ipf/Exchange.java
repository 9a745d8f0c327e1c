package harness.ipf;

import static java.nio.charset.StandardCharsets.UTF_8;

import ca.uhn.fhir.context.FhirContext;
import ca.uhn.fhir.parser.StrictErrorHandler;
import ca.uhn.fhir.rest.api.EncodingEnum;
import ca.uhn.fhir.rest.api.MethodOutcome;
import ca.uhn.fhir.rest.client.api.IGenericClient;
import ca.uhn.fhir.rest.client.interceptor.BearerTokenAuthInterceptor;
import ca.uhn.fhir.rest.server.exceptions.BaseServerResponseException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Date;
import java.util.Map;
import java.util.UUID;
import org.hl7.fhir.r4.model.Binary;
import org.hl7.fhir.r4.model.Bundle;
import org.hl7.fhir.r4.model.DocumentReference;
import org.hl7.fhir.r4.model.Enumerations.DocumentReferenceStatus;
import org.hl7.fhir.r4.model.Identifier;
import org.hl7.fhir.r4.model.Reference;
import org.ietf.jgss.Oid;
import org.openehealth.ipf.commons.ihe.fhir.iti105.Iti105RequestFactory;
import org.openehealth.ipf.commons.ihe.fhir.mhd.MhdProfile;
import org.openehealth.ipf.commons.ihe.fhir.mhd.MhdValidator;
import org.openehealth.ipf.commons.ihe.fhir.mhd.model.MinimalDocumentReference;
import org.openehealth.ipf.commons.ihe.fhir.mhd.model.MinimalProvideDocumentBundle;
import org.openehealth.ipf.commons.ihe.fhir.mhd.model.MinimalSubmissionSetList;
import org.openehealth.ipf.commons.ihe.fhir.mhd.model.SimplifiedPublishDocumentReference;

/**
 * Publishes with IPF's MHD classes, and has IPF read and validate the replies. The arguments are the gateway's base URL,
 * a patient there for whom the gateway has worked out a document's metadata, and files of ITI-65 requests to validate.
 */
public final class Exchange {
  private static final String URI_SYSTEM = "urn:ietf:rfc:3986";
  private static final byte[] LETTER = "A synthetic letter".getBytes(UTF_8);
  private static final FhirContext FHIR = FhirContext.forR4();

  private final IGenericClient client;
  private final MhdValidator validator;
  private final String patient;
  private int published = 1;

  private Exchange(String baseUrl, String patient) {
    this.patient = patient;
    validator = new MhdValidator(FHIR);
    client = FHIR.newRestfulGenericClient(baseUrl);
    client.registerInterceptor(new BearerTokenAuthInterceptor(System.getenv("FHIR_TOKEN")));
  }

  public static void main(String[] arguments) throws Exception {
    MhdProfile.registerDefaultTypes(FHIR);
    FHIR.setParserErrorHandler(new StrictErrorHandler());
    try {
      var exchange = new Exchange(arguments[0], arguments[1]);
      for (var format : new EncodingEnum[] {EncodingEnum.JSON, EncodingEnum.XML}) exchange.run(format);
      for (var file : Arrays.copyOfRange(arguments, 2, arguments.length)) exchange.validateRequest(Path.of(file));
    } catch (BaseServerResponseException refusal) {
      var outcome = refusal.getOperationOutcome();
      if (outcome != null) System.err.println(FHIR.newJsonParser().encodeResourceToString(outcome));
      throw refusal;
    }
  }

  private void run(EncodingEnum format) throws Exception {
    client.setEncoding(format);
    // Given a Bundle and not its text, HAPI's client would read the response into the request's class.
    var parser = format.newParser(FHIR);
    var request = parser.encodeResourceToString(provideBundle());
    var response = (Bundle) parser.parseResource(client.transaction().withBundle(request).execute());
    validateReply(response, MhdProfile.ITI65_PROVIDE_DOCUMENT_BUNDLE_RESPONSE);
    check(response.getEntry().size() == 3, format + " ITI-65");

    var outcome = (MethodOutcome) new Iti105RequestFactory().getClientExecutable(client, simplified(), Map.of()).execute();
    check(outcome.getResponseStatusCode() == 201, format + " ITI-105");
    published += 2;

    var lists = search("List?code=submissionset&", MhdProfile.ITI66_FIND_DOCUMENT_LISTS_RESPONSE_BUNDLE);
    check(lists.getEntry().size() == published, format + " ITI-66");
    var documents = search("DocumentReference?", MhdProfile.ITI67_FIND_DOCUMENT_REFERENCES_RESPONSE_BUNDLE);
    check(documents.getEntry().size() == published, format + " ITI-67");

    var newest = (DocumentReference) documents.getEntryFirstRep().getResource();
    var url = newest.getContentFirstRep().getAttachment().getUrl();
    check(Arrays.equals(client.read().resource(Binary.class).withUrl(url).execute().getData(), LETTER), format + " ITI-68");
  }

  private Bundle search(String start, MhdProfile profile) {
    var found = client.search().byUrl(start + "status=current&patient=" + patient).returnBundle(Bundle.class).execute();
    validateReply(found, profile);
    // The response's slicing is open, so it would let a bad member through.
    for (var entry : found.getEntry()) validator.validateResponse(entry.getResource(), Map.of());
    return found;
  }

  /** IPF validates against the profile that a reply declares. */
  private void validateReply(Bundle reply, MhdProfile profile) {
    if (!profile.hasProfile(reply)) throw new AssertionError("The reply does not declare " + profile.getUrl());
    validator.validateResponse(reply, Map.of());
  }

  private void validateRequest(Path file) throws Exception {
    var request = FHIR.newJsonParser().parseResource(Files.readString(file));
    validator.validateRequest(request, Map.of());
    check(request instanceof MinimalProvideDocumentBundle, "the client's ITI-65 request, " + file.getFileName());
  }

  private Bundle provideBundle() throws Exception {
    var documentUrn = "urn:uuid:" + UUID.randomUUID();
    var binaryUrn = "urn:uuid:" + UUID.randomUUID();
    var document = new MinimalDocumentReference();
    document.setUniqueIdIdentifier(URI_SYSTEM, "urn:oid:" + newOid());
    document.setStatus(DocumentReferenceStatus.CURRENT).setSubject(new Reference(patient));
    document.addContent().getAttachment().setContentType("text/plain").setUrl(binaryUrn);

    var set = new MinimalSubmissionSetList();
    set.setSourceId(new Identifier().setSystem(URI_SYSTEM).setValue("urn:oid:2.999.1"));
    set.setSubmissionSetUniqueIdIdentifier(new Oid(newOid())).linkDocumentReference(documentUrn);
    set.setSubject(new Reference(patient)).setDate(new Date());

    var bundle = new MinimalProvideDocumentBundle();
    bundle.addEntry("urn:uuid:" + UUID.randomUUID(), set).addEntry(documentUrn, document);
    return bundle.addBinary(binaryUrn, new Binary().setContentType("text/plain").setData(LETTER));
  }

  private DocumentReference simplified() {
    var document = new SimplifiedPublishDocumentReference()
        .setUniqueIdIdentifier(URI_SYSTEM, "urn:oid:" + newOid())
        .setContent("text/plain", LETTER)
        .setStatus(DocumentReferenceStatus.CURRENT)
        .setSubject(new Reference(patient));
    // IPF 5.1.0's setContent encodes the data twice, so that it contradicts the size and the hash.
    document.getContentFirstRep().getAttachment().setData(LETTER);
    return document;
  }

  private static String newOid() {
    return "2.999.2." + (UUID.randomUUID().getLeastSignificantBits() >>> 1);
  }

  private static void check(boolean holds, String step) {
    if (!holds) throw new AssertionError(step + " gave the wrong result.");
    System.out.println("  ok: " + step);
  }
}
