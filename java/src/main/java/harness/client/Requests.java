package harness.client;

import java.util.Date;
import java.util.UUID;
import org.hl7.fhir.r4.model.Binary;
import org.hl7.fhir.r4.model.Bundle;
import org.hl7.fhir.r4.model.DocumentReference;
import org.hl7.fhir.r4.model.Enumerations.DocumentReferenceStatus;
import org.hl7.fhir.r4.model.Identifier;
import org.hl7.fhir.r4.model.ListResource;
import org.hl7.fhir.r4.model.Reference;
import org.hl7.fhir.r4.model.Resource;

/** MHD's publishing requests for one patient, built from HAPI's model classes. */
record Requests(Identifier patient) {
  private static final String MHD = "https://profiles.ihe.net/ITI/MHD/";

  /** ITI-105. */
  DocumentReference simplifiedPublish(String contentType, byte[] content) {
    DocumentReference document = documentReference(contentType);
    document.getMeta().addProfile(MHD + "StructureDefinition/IHE.MHD.SimplifiedPublish.DocumentReference");
    document.getContentFirstRep().getAttachment().setData(content);
    return document;
  }

  /** ITI-65, with the content as a Binary. */
  Bundle provideBundle(String contentType, byte[] content) {
    return provideBundle(contentType, new Binary().setContentType(contentType).setData(content));
  }

  /** ITI-65. Its entries are the SubmissionSet, the DocumentReference and the content, in that order. */
  Bundle provideBundle(String contentType, Resource content) {
    String documentUrn = newUrn();
    String contentUrn = newUrn();
    DocumentReference document = documentReference(contentType);
    document.getContentFirstRep().getAttachment().setUrl(contentUrn);

    Bundle bundle = new Bundle().setType(Bundle.BundleType.TRANSACTION);
    bundle.getMeta().addProfile(MHD + "StructureDefinition/IHE.MHD.Minimal.ProvideBundle");
    post(bundle, newUrn(), submissionSet(documentUrn));
    post(bundle, documentUrn, document);
    post(bundle, contentUrn, content);
    return bundle;
  }

  private DocumentReference documentReference(String contentType) {
    var document = new DocumentReference().setMasterIdentifier(uniqueId()).setSubject(subject());
    document.setStatus(DocumentReferenceStatus.CURRENT).addContent().getAttachment().setContentType(contentType);
    return document;
  }

  private ListResource submissionSet(String documentUrn) {
    var list = new ListResource().addIdentifier(uniqueId()).setSubject(subject()).setDate(new Date());
    list.setStatus(ListResource.ListStatus.CURRENT).setMode(ListResource.ListMode.WORKING);
    list.addExtension(MHD + "StructureDefinition/ihe-sourceId", new Identifier().setValue("urn:oid:2.999.1"));
    list.getCode().addCoding().setSystem(MHD + "CodeSystem/MHDlistTypes").setCode("submissionset");
    list.addEntry().setItem(new Reference(documentUrn));
    return list;
  }

  private Reference subject() {
    return new Reference().setIdentifier(patient.copy());
  }

  private static Identifier uniqueId() {
    String oid = "urn:oid:2.999.2." + (UUID.randomUUID().getLeastSignificantBits() >>> 1);
    var identifier = new Identifier().setSystem("urn:ietf:rfc:3986").setValue(oid);
    identifier.getType().addCoding().setSystem(MHD + "CodeSystem/IHE.MHD.MHDIdentifierType").setCode("uniqueId");
    return identifier;
  }

  private static void post(Bundle bundle, String urn, Resource resource) {
    var request = bundle.addEntry().setFullUrl(urn).setResource(resource).getRequest();
    request.setMethod(Bundle.HTTPVerb.POST).setUrl(resource.fhirType());
  }

  static String newUrn() {
    return "urn:uuid:" + UUID.randomUUID();
  }
}
