package harness.client;

import static java.nio.charset.StandardCharsets.UTF_8;

import ca.uhn.fhir.context.FhirContext;
import ca.uhn.fhir.parser.StrictErrorHandler;
import ca.uhn.fhir.rest.api.EncodingEnum;
import ca.uhn.fhir.rest.api.MethodOutcome;
import ca.uhn.fhir.rest.api.SearchStyleEnum;
import ca.uhn.fhir.rest.client.api.IGenericClient;
import ca.uhn.fhir.rest.client.interceptor.BearerTokenAuthInterceptor;
import ca.uhn.fhir.rest.server.exceptions.UnprocessableEntityException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.hl7.fhir.r4.model.Binary;
import org.hl7.fhir.r4.model.Bundle;
import org.hl7.fhir.r4.model.DocumentReference;
import org.hl7.fhir.r4.model.IdType;
import org.hl7.fhir.r4.model.OperationOutcome;
import org.hl7.fhir.r4.model.Patient;

/**
 * Publishes, finds and retrieves with HAPI's generic client as it comes, parsing every answer strictly. The arguments
 * are an empty gateway's base URL, JSON or XML, and a valid summary in JSON. The token is in FHIR_TOKEN.
 */
public final class RoundTrip {
  private static final int PAGE_SIZE = 2;

  private final FhirContext context = FhirContext.forR4().setParserErrorHandler(new StrictErrorHandler());
  private final EncodingEnum encoding;
  private final IGenericClient client;
  private final Bundle summary;
  private final Requests requests;
  /** What was published, by the id of its DocumentReference: bytes, or a document Bundle. */
  private final Map<String, Object> published = new HashMap<>();

  private RoundTrip(String baseUrl, EncodingEnum encoding, String summaryJson) {
    this.encoding = encoding;
    client = context.newRestfulGenericClient(baseUrl);
    client.setEncoding(encoding);
    client.registerInterceptor(new BearerTokenAuthInterceptor(System.getenv("FHIR_TOKEN")));
    summary = context.newJsonParser().parseResource(Bundle.class, summaryJson);
    requests = new Requests(patientOf(summary).getIdentifierFirstRep());
  }

  public static void main(String[] arguments) throws IOException {
    var trip = new RoundTrip(arguments[0], EncodingEnum.valueOf(arguments[1]), Files.readString(Path.of(arguments[2])));
    trip.publish();
    trip.publishInvalidSummary();
    trip.find(SearchStyleEnum.POST);
    trip.find(SearchStyleEnum.GET).forEach(trip::retrieve);
  }

  private void publish() {
    String fhir = encoding.getResourceContentTypeNonLegacy();
    Bundle inBinary = newSummary();
    provide("a summary in a Binary", requests.provideBundle(fhir, bytesOf(inBinary)), inBinary);
    Bundle inline = newSummary();
    provide("a summary as a Bundle entry", requests.provideBundle(fhir, inline), inline);
    byte[] pdf = {'%', 'P', 'D', 'F', '-', 0, (byte) 0xff, (byte) 0xfe};
    provide("a PDF", requests.provideBundle("application/pdf", pdf), pdf);

    Bundle attached = newSummary();
    create("a summary", requests.simplifiedPublish(fhir, bytesOf(attached)), attached);
    byte[] note = "Synthetic note: 37.5 °C".getBytes(UTF_8);
    create("a note", requests.simplifiedPublish("text/plain", note), note);
  }

  private void provide(String what, Bundle request, Object content) {
    var entries = client.transaction().withBundle(request).execute().getEntry();
    boolean created = entries.stream().allMatch(entry -> entry.getResponse().getStatus().startsWith("201"));
    expect("ITI-65 publishes " + what, created && entries.size() == request.getEntry().size());
    published.put(new IdType(entries.get(1).getResponse().getLocation()).getIdPart(), content);
  }

  private void create(String what, DocumentReference request, Object content) {
    MethodOutcome outcome = client.create().resource(request).execute();
    expect("ITI-105 publishes " + what, Boolean.TRUE.equals(outcome.getCreated()));
    published.put(outcome.getId().getIdPart(), content);
  }

  private void publishInvalidSummary() {
    Bundle invalid = newSummary();
    patientOf(invalid).setBirthDateElement(null);
    String reason = "";
    try {
      client.create().resource(requests.simplifiedPublish(encoding.getResourceContentTypeNonLegacy(), bytesOf(invalid))).execute();
    } catch (UnprocessableEntityException refusal) {
      reason = ((OperationOutcome) refusal.getOperationOutcome()).getIssueFirstRep().getDetails().getText();
    }
    expect("a summary with no birth date is refused for that", reason.contains("birthDate"));
  }

  private List<DocumentReference> find(SearchStyleEnum style) {
    var patient = requests.patient();
    Bundle page =
        client.search().forResource(DocumentReference.class)
            .where(DocumentReference.PATIENT.hasChainedProperty(
                Patient.IDENTIFIER.exactly().systemAndCode(patient.getSystem(), patient.getValue())))
            .and(DocumentReference.STATUS.exactly().code("current"))
            .count(PAGE_SIZE).usingStyle(style).returnBundle(Bundle.class).execute();
    var found = new ArrayList<DocumentReference>();
    int pages = 1;
    for (; ; pages++) {
      page.getEntry().forEach(entry -> found.add((DocumentReference) entry.getResource()));
      if (page.getLink(Bundle.LINK_NEXT) == null || pages > published.size()) break;
      page = client.loadPage().next(page).execute();
    }
    var ids = found.stream().map(DocumentReference::getIdPart).sorted().toList();
    boolean eachOnce = ids.equals(published.keySet().stream().sorted().toList());
    expect("ITI-67 by " + style + " finds each document once, over three pages", eachOnce && pages == 3);
    return found;
  }

  private void retrieve(DocumentReference document) {
    String url = document.getContentFirstRep().getAttachment().getUrl();
    Object content = published.get(document.getIdPart());
    if (content instanceof Bundle sent) {
      Bundle received = client.read().resource(Bundle.class).withUrl(url).execute();
      expect("ITI-68 returns the summary", contentOf(received).equals(contentOf(sent)));
    } else {
      Binary received = client.read().resource(Binary.class).withUrl(url).execute();
      expect("ITI-68 returns the bytes", Arrays.equals(received.getData(), (byte[]) content));
    }
  }

  private Bundle newSummary() {
    Bundle copy = summary.copy();
    copy.getIdentifier().setSystem("urn:ietf:rfc:3986").setValue(Requests.newUrn());
    return copy;
  }

  private byte[] bytesOf(Bundle document) {
    return encoding.newParser(context).encodeResourceToString(document).getBytes(UTF_8);
  }

  /** The client fills in a resource's id and meta from the HTTP headers, so those are left out. */
  private String contentOf(Bundle document) {
    return encoding.newParser(context).setDontEncodeElements("Bundle.id", "Bundle.meta").encodeResourceToString(document);
  }

  private static Patient patientOf(Bundle document) {
    var resources = document.getEntry().stream().map(Bundle.BundleEntryComponent::getResource);
    return (Patient) resources.filter(Patient.class::isInstance).findFirst().orElseThrow();
  }

  private static void expect(String claim, boolean holds) {
    if (!holds) throw new AssertionError("Not so: " + claim);
    System.out.println("  ok: " + claim);
  }
}
