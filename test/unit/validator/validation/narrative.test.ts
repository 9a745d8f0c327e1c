import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readXml } from '../../../../src/fhir/xml/reader.ts';
import { narrativeIssue } from '../../../../src/validator/validation/checks/narrative.ts';
import { errorsIn, patient } from './support.ts';

const div = (content) => `<div xmlns="http://www.w3.org/1999/xhtml">${content}</div>`;

test.each([
  '<h1>A</h1><table border="1" class=\'x\'><tr><td >1 &lt; 2 &#160;&#x1F600;</td ></tr></table><br/><hr />',
  '<p xml:lang="en" title="a > b">A</p><!-- a & b -->',
  '<img src="data:image/png;base64,AAAA" alt="x"/>',
  '<a href="https://example.org/?a=1&amp;b=2">A</a><a href="#p">B</a><a href="Patient/1">C</a><a href="tel:1">D</a>',
  '<![CDATA[a & b]]>',
  '<ul>\n  <li>A</li>\n</ul>',
  '<ol>&#13;&#xA;<li>A</li>&#x20;</ol>',
  '<table><caption>A</caption><colgroup><col/></colgroup><tbody><tr><td><p>B</p><ul><li>C</li></ul></td></tr></tbody></table>',
  '<p><b>A</b></p><div>B</div><dl><dt>C</dt><dd><ul><li>D</li></ul></dd></dl>',
])('accepts %s', (content) => {
  expect(narrativeIssue(div(content))).toBeUndefined();
});

test.each([
  ['txt-1', '<script>1</script>', '<script>'],
  ['txt-1', '<P>A</P>', '<P>'],
  ['txt-1', '<p onclick="x()">A</p>', 'onclick'],
  ['txt-1', '<a href="javascript:x()">A</a>', 'scheme'],
  ['xhtml', '<a href="https://example.org/a b">A</a>', '%20'],
  ['txt-1', '<a href=" \tJavaScript:x()">A</a>', 'scheme'],
  ['txt-1', '<a href="java&#10;script&#x3a;x()">A</a>', 'scheme'],
  ['txt-1', '<a href="data:text/html,A">A</a>', 'scheme'],
  ['txt-1', 'A<![CDATA[><img src="x" onerror="x()"/>]]>', 'as markup'],
  ['txt-1', 'A<!--><script>1</script>-->', 'as markup'],
  ['txt-1', '<table> A<tr><td>B</td></tr></table>', '<table> may not hold text'],
  ['txt-1', '<ul><li>A</li>B</ul>', '<ul> may not hold text'],
  ['txt-1', '<p><b><ul><li>A</li></ul></b></p>', '<ul> may not be inside <b>'],
  ['txt-1', '<p><span><p>A</p></span></p>', '<p> may not be inside <p>'],
  ['txt-1', '<table><td>A</td></table>', 'it belongs in <tr>'],
  ['txt-1', '<div><li>A</li></div>', 'it belongs in <ol> or <ul>'],
  ['txt-1', '<ul><p>A</p></ul>', '<p> may not be inside <ul>'],
  ['txt-1', '<a name="a"><i><a name="b">A</a></i></a>', '<a> may not be inside <a>'],
  ['txt-1', '<br>A</br>', '<br> may not hold text'],
  ['txt-1', '<ul>&#65;<li>A</li></ul>', '<ul> may not hold text'],
  ['txt-2', '<p>&#x9; &#10;</p>', 'some text'],
  ['txt-2', ' <p>\n</p>', 'some text'],
  ['xhtml', '<p>A<br>B</p>', '<br> is still open'],
  ['xhtml', '<h1>A</h2>', '<h1> is still open'],
  ['xhtml', '<b>A</big>', '<b> is still open'],
  ['xhtml', '<p class=a>A</p>', 'quoted value'],
  ['xhtml', '<p id="a" id="b">A</p>', 'id twice'],
  ['xhtml', 'A&nbsp;B', 'five entities'],
  ['xhtml', '<p title="a & b">A</p>', 'five entities'],
  ['xhtml', 'A&#0;', 'not a character'],
  ['xhtml', '1 < 2', '&lt;'],
  ['xhtml', '<p xmlns="http://www.w3.org/2000/svg">A</p>', 'namespace'],
])('%s refuses %s', (rule, content, reason) => {
  expect(narrativeIssue(div(content))).toMatchObject({ rule, text: expect.stringContaining(reason) });
});

test.each([
  ['<div>A</div>', 'xmlns'],
  ['Plain text', 'outside'],
  [`${div('A')}${div('B')}`, 'one div'],
  [`<!DOCTYPE html>${div('A')}`, 'declaration'],
  [div('A').slice(0, -6), 'never closed'],
])('the root must be one XHTML div: %s', (text, reason) => {
  expect(narrativeIssue(text).text).toContain(reason);
});

test('a namespace prefix changes nothing', () => {
  const prefixed = (content, namespace = 'http://www.w3.org/1999/xhtml') =>
    `<x:div xmlns:x="${namespace}">${content}</x:div>`;
  expect(narrativeIssue(prefixed('<x:b>A</x:b>'))).toBeUndefined();
  expect(narrativeIssue(prefixed('<x:script>1</x:script>')).text).toContain('<script>');
  expect(narrativeIssue(prefixed('A', 'urn:other')).text).toContain('namespace');
});

test('an issue is reported at the div', () => {
  expect(errorsIn(patient({ text: { status: 'generated', div: div('<form/>') } }))).toEqual([
    'txt-1 at Patient.text.div',
  ]);
});

test('whatever is accepted is well-formed to the XML reader', () => {
  const piece = fc.constantFrom(
    ...'<p>|</p>|<b/>|<p| id="a"| id=\'b\'|>|/>|<|/|"|=|&|&amp;|&#65;|;|A| |<!--|-->|-|<![CDATA[|]]>|]| xmlns:a="b"'.split(
      '|',
    ),
  );
  let accepted = 0;
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 6 }), (pieces) => {
      const text = div(`A${pieces.join('')}`);
      if (narrativeIssue(text)) return;
      accepted++;
      readXml(text);
    }),
    { seed: 1, numRuns: 5000 },
  );
  expect(accepted).toBeGreaterThan(500);
});

test('paragraphs and rows get the same verdict whether or not they can be read as a plain run', () => {
  const phrase = fc.constantFrom(
    ...'B| |<br/>|<b>C</b>|<b>C</i>|<b>|<a href="#c">C</a>|<a href="javascript:c">C</a>|<i onclick="c">C</i>|&amp;|&|]]>|<p>C</p>|<ul/>'.split(
      '|',
    ),
  );
  const content = fc.array(phrase, { maxLength: 2 }).map((pieces) => pieces.join(''));
  const block = fc.oneof(
    content.map((text) => `<p>${text}</p>`),
    fc.tuple(content, fc.constantFrom('</td>', '</th>', '</td>D')).map(([text, end]) => `<tr><td>${text}${end}</tr>`),
  );
  const outer = fc.constantFrom('div', 'table', 'a', 'ul');
  const verdicts = new Set();
  fc.assert(
    fc.property(outer, fc.array(block, { minLength: 1, maxLength: 2 }), (name, blocks) => {
      const text = div(`A<${name}>${blocks.join('\n')}</${name}>`);
      const verdict = narrativeIssue(text)?.rule;
      verdicts.add(verdict);
      // A space before the bracket means the same, but is not plain.
      expect(narrativeIssue(text.replace(/<(p|tr)>/g, '<$1 >'))?.rule).toBe(verdict);
    }),
    { seed: 1, numRuns: 2000 },
  );
  expect(verdicts).toEqual(new Set([undefined, 'txt-1', 'xhtml']));
});
