(** Zeros. Where x + C F(x) contracts, F has one zero at most; in a box that this map keeps, it has one. *)

Section Banach.
Variables (lo hi w : point) (q : R) (g : point -> point).
Let K x := forall j, lo j <= x j <= hi j.
Definition near d x y := forall j, Rabs (y j - x j) <= d * w j.
Definition contracts := 0 <= q < 1 /\ (forall j, hi j - lo j <= w j) /\
  forall d x y, 0 <= d -> K x -> K y -> near d x y -> near (q * d) (g x) (g y).
Hypothesis C : contracts.

Lemma all_near x y : K x -> K y -> near 1 x y.
Proof. intros X Y j. generalize (X j) (Y j) (proj1 (proj2 C) j). intros. apply Rabs_le. lra. Qed.
Lemma powers_fall c eps : 0 < eps -> exists k, q ^ k * c < eps.
Proof.
  intros E. destruct (pow_lt_1_zero q) with (y := eps / (Rabs c + 1)) as [k H].
  rewrite Rabs_pos_eq; apply C. apply Rdiv_lt_0_compat; generalize (Rabs_pos c); lra.
  exists k. specialize (H k (le_n _)). apply Rlt_div_r in H. 2: generalize (Rabs_pos c); lra.
  eapply Rle_lt_trans. apply Rle_abs. rewrite Rabs_mult. generalize (Rabs_pos (q ^ k)). lra.
Qed.
Lemma squeezed a b c : (forall k, Rabs (b - a) <= q ^ k * c) -> a = b.
Proof.
  intros H. apply NNPP. intros N. destruct (powers_fall c (Rabs (b - a))) as [k L]. apply Rabs_pos_lt. lra.
  specialize (H k). lra.
Qed.
Lemma step_near k x y : K x -> K y -> near (q ^ k) x y -> near (q ^ S k) (g x) (g y).
Proof. apply C, pow_le, C. Qed.
Theorem one_fixed_point x y : K x -> K y -> g x = x -> g y = y -> x = y.
Proof.
  intros X Y Ex Ey. assert (N : forall k, near (q ^ k) x y).
  { induction k. now apply all_near. rewrite <- Ex, <- Ey. now apply step_near. }
  extensionality j. apply (squeezed _ _ (w j)). intros k. apply N.
Qed.
Lemma limit_between u l a b k : Un_cv u l -> (forall m, (k <= m)%nat -> a <= u m <= b) -> a <= l <= b.
Proof.
  intros U H. split; apply le_epsilon; intros eps E; destruct (U eps E) as [m M];
    specialize (M (k + m)%nat ltac:(lia)); specialize (H (k + m)%nat ltac:(lia)); apply Rabs_def2 in M; lra.
Qed.
Theorem fixed_point (a b : point) : let B x := forall j, a j <= x j <= b j in
  (forall x, B x -> K x) -> (forall x, B x -> B (g x)) -> forall start, B start -> exists z, B z /\ g z = z.
Proof.
  intros B BK Keeps start Start. set (u k := Nat.iter k g start).
  assert (U : forall k, B (u k)) by (induction k; [exact Start | now apply Keeps]).
  assert (N : forall k m, (k <= m)%nat -> near (q ^ k) (u k) (u m)).
  { induction k; intros m L. apply all_near; auto. destruct m. lia. apply (step_near k (u k) (u m)); auto. apply IHk.
  lia. }
  assert (Cauchy : forall j, Cauchy_crit (fun k => u k j)).
  { intros j eps E. destruct (powers_fall (w j) (eps / 2)) as [k L]. lra. exists k. intros m m' M M'.
    generalize (N k m M j) (N k m' M' j). rewrite !Rabs_le_between. intros. apply Rabs_def1; lra. }
  set (z j := proj1_sig (Rcomplete.R_complete _ (Cauchy j))).
  assert (Z : forall j, Un_cv (fun k => u k j) (z j)) by (intros j;
    exact (proj2_sig (Rcomplete.R_complete _ (Cauchy j)))).
  assert (Bz : B z) by (intros j; apply (limit_between _ _ _ _ O (Z j)); intros; apply U).
  assert (Nz : forall k, near (q ^ k) (u k) z).
  { intros k j. apply Rabs_le_between', (limit_between _ _ _ _ k (Z j)). intros m M. now apply Rabs_le_between', N. }
  exists z. split; auto. extensionality j. apply (squeezed _ _ (2 * q * w j)). intros k.
  generalize (Nz (S k) j) (step_near k _ _ (BK _ (U k)) (BK _ Bz) (Nz k) j). rewrite !Rabs_le_between. simpl. lra.
Qed.
End Banach.

Definition tail n (x : point) : point := fun j => x (n + j)%nat.
Lemma holds_app a b x : holds_point (a ++ b) x <-> locates a x /\ holds_point b (tail (length a) x).
Proof.
  unfold holds_point, locates, in_side, tail. split.
  - intros H. split. intros j Hj. generalize (H j). now rewrite app_nth1.
    intros j. generalize (H (length a + j)%nat). now rewrite app_nth2_plus.
  - intros [A B] j. destruct (Nat.lt_ge_cases j (length a)). rewrite app_nth1; auto.
    replace j with (length a + (j - length a))%nat by lia. now rewrite app_nth2_plus.
Qed.
Definition exactly (ps : list R) := map (fun p => (p, p)) ps.
Lemma holds_exactly ps x : holds_point (exactly ps) x <-> x = vector ps.
Proof.
  unfold holds_point, in_side, exactly. split; [intros H; extensionality j; generalize (H j) | intros -> j];
    rewrite (map_nth (fun p => (p, p)) ps 0); unfold vector; simpl; lra.
Qed.
Definition real b := real_box (spans_of b).
Lemma real_length b : length (real b) = length b.
Proof. unfold real, real_box, spans_of. now rewrite !map_length. Qed.

(* A zero lies in `small`, and is alone in `large`, where the map contracts by `factor` in the norm with these weights.
   The basis holds C as `back`. *)
Record zero := Zero { small : box; large : box; centre : list bigQ; newton : basis; weights : list bigQ;
  factor : bigQ }.
Record piece := Piece { known : list zero; elsewhere : tree (leaf nat) }.

Section Zeros.
Variables (n : nat) (bits : positive) (region ranges : spans) (ts forms derivatives : list term).
Let width := length (region ++ ranges).
(* `forms` has the n components of the field, and then the n states. *)
Definition map_row (z : zero) i : mixture :=
  (n + i, 1%bigQ)%nat :: Mixture n (fun k => [(k, entry (back (newton z)) i k)]).
Definition newton_map z x : point := fun i => if Nat.ltb i n then mixed (map_row z i) (row_values forms x) else x i.
Definition weight z j := if Nat.ltb j n then nth j (weights z) 0%bigQ else 0%bigQ.
Definition at_least (a b : IA.type) := has_sign AtMost (IA.sub (Floats.PtoP bits) a b).
Lemma at_least_spec {a b} : at_least a b = true -> forall u v, has a u -> has b v -> v <= u.
Proof. intros H u v U V. generalize (sign_spec H _ (IR.sub_correct _ _ _ _ _ U V)). simpl. lra. Qed.
(* For a zero on a face: where the small box has sides of no length, the map leaves coordinate i exactly alone. *)
Definition pin (b : box) j := let e := side b j in
  if Nat.ltb j n && compares Equal (fst e) (snd e) then Num (fst e) else Var j.
Definition rests z i :=
  same (Total n (fun k => Mul (Num (entry (back (newton z)) i k)) (put (pin (small z)) (item forms k)))) (Lit 0).
Definition isolates (on : box -> list bigQ -> mixture -> IA.type) (on_slopes :
  box -> option (mixture -> nat -> IA.type))
    (values : box) z (stated : spans) :=
  let image := on (small z ++ values) (centre z) in
  Nat.eqb (length (small z)) n && lies_in bits (spans_of (small z)) (spans_of (large z)) &&
  lies_in bits (spans_of (small z)) stated && lies_in bits (spans_of (small z)) region &&
  inverses n (forth (newton z)) (back (newton z)) &&
  compares AtMost 0%bigQ (factor z) && compares Less (factor z) 1%bigQ &&
  match on_slopes (large z ++ values) with
  | None => false
  | Some slope => every n (fun i =>
    let e := side (small z) i in let g := image (map_row z i) in
    compares AtMost (fst e) (snd e) &&
    (if at_least g (around bits (fst e)) && at_least (around bits (snd e)) g then true else rests z i) &&
    compares AtMost (BigQ.sub_norm (snd (side (large z) i)) (fst (side (large z) i))) (weight z i) &&
    at_least (around bits (BigQ.mul_norm (factor z) (weight z i))) (Sum bits (length (large z ++ values)) (fun j =>
      IA.mul (Floats.PtoP bits) (IA.abs (slope (map_row z i) j)) (around bits (weight z j)))))
  end.
Definition apart a b := existsb (fun j =>
  compares Less (snd (side a j)) (fst (side b j)) || compares Less (snd (side b j)) (fst (side a j))) (seq 0 n).
Fixpoint all_isolated (test : zero -> spans -> bool) zs boxes :=
  match zs, boxes with
  | [], [] => true
  | z :: zs, b :: boxes => test z b && forallb (fun y => apart (small z) (small y)) zs && all_isolated test zs boxes
  | _, _ => false
  end.
Definition equations := map (fun k => Fact Equal (Lit 0) (item ts k)) (seq 0 n).
Definition is_known zs (b : box) (_ : list bigQ -> mixture -> IA.type) k :=
  match nth_error zs k with Some z => lies_in bits (spans_of (firstn n b)) (spans_of (large z)) | None => false end.
Definition shows_zeros (complete : bool) boxes (outer all_values : box) (pieces : tree piece) :=
  let on := bounds bits width forms derivatives in let on_slopes := slope_enclosures bits width forms derivatives in
  Nat.eqb (length region) n && lies_in bits ranges (spans_of all_values) &&
  every n (fun k => same (item forms k) (item ts k) && same (item forms (n + k)) (Var k)) &&
  covers (fun values p => all_isolated (isolates on on_slopes values) (known p) boxes &&
    if complete then settles bits (is_known (known p)) (region ++ spans_of values) equations
      (Evidence (outer ++ values) (seq 0 n) forms derivatives (elsewhere p)) else true) all_values pieces.

Section Values.
Variables (ps : list R) (values : box).
Hypothesis V : inside values (vector ps).
Hypothesis Forms : every n (fun k => same (item forms k) (item ts k) && same (item forms (n + k)) (Var k)) = true.
Let sliced b := holds_point (real b ++ exactly ps).
Let is_zero x := vanishes n (field_of ts x).

Lemma sliced_inside b x : sliced b x -> inside (b ++ values) x.
Proof.
  intros H. apply holds_app in H. destruct H as [L E]. apply holds_exactly in E.
  unfold inside, real_box, spans_of. rewrite !map_app. apply holds_app. split. exact L.
  change (inside values (tail (length (real b)) x)). now rewrite E.
Qed.
Lemma map_value z x i : (i < n)%nat -> newton_map z x i = x i + applied n (reals (back (newton z))) (field_of ts x) i.
Proof.
  intros Hi. unfold newton_map. rewrite (proj2 (Nat.ltb_lt _ _) Hi). unfold map_row. cbn [mixed fold_right fst snd].
  fold (mixed (Mixture n (fun k => [(k, entry (back (newton z)) i k)])) (row_values forms x)).
  rewrite value_1, Rmult_1_l, mixed_total. unfold row_values. f_equal.
  - pose proof (every_spec Forms i Hi) as E. cbv beta in E. split_tests. exact (same_spec H0 x).
  - apply total_ext. intros k Hk. pose proof (every_spec Forms k Hk) as E. cbv beta in E. split_tests.
    simpl. rewrite field_item, (same_spec H). apply Rplus_0_r.
Qed.
Lemma map_beyond z x j : (n <= j)%nat -> newton_map z x j = x j.
Proof. intros H. unfold newton_map. now rewrite (proj2 (Nat.ltb_ge _ _) H). Qed.
Lemma fixed_iff_zero z x : inverses n (forth (newton z)) (back (newton z)) = true -> newton_map z x = x <-> is_zero x.
Proof.
  intros I. split.
  - intros E i Hi. rewrite <- (inverses_spec n I _ i Hi). apply applied_zero; auto. intros k Hk.
    generalize (map_value z x k Hk). rewrite E. lra.
  - intros Z. extensionality j. destruct (Nat.lt_ge_cases j n); auto using map_beyond.
    rewrite map_value, applied_zero; auto. ring.
Qed.
Lemma sliced_side b j : length b = n -> nth j (real b ++ exactly ps) (0, 0) =
  if Nat.ltb j n then (value (fst (side b j)), value (snd (side b j))) else (vector ps (j - n)%nat,
    vector ps (j - n)%nat).
Proof.
  intros L. destruct (Nat.ltb_spec j n).
  - rewrite app_nth1 by (rewrite real_length; lia). unfold real, real_box, spans_of. rewrite map_map.
    set (f := fun e : bigQ * bigQ => _). rewrite (nth_indep _ _ (f (0, 0)%bigQ)), map_nth by (rewrite map_length; lia).
    easy.
  - rewrite app_nth2; rewrite real_length, L; auto. apply (map_nth (fun p => (p, p)) ps 0).
Qed.
Lemma sliced_in b s x : lies_in bits (spans_of b) s = true -> sliced b x -> holds_point (real_box s ++ exactly ps) x.
Proof.
  intros H X. apply holds_app in X. destruct X as [X E], (lies_in_spec _ H) as [L S]. apply holds_app.
  unfold locates, real, real_box in *. rewrite map_length in *. rewrite <- L. auto.
Qed.

Lemma rests_spec z x i : length (small z) = n -> sliced (small z) x -> (i < n)%nat -> rests z i = true ->
  newton_map z x i = x i.
Proof.
  intros L X Hi H. rewrite map_value; auto.
  assert (P : forall t, eval (put (pin (small z)) t) x = eval t x).
  { induction t; simpl; try congruence. unfold pin. destruct (_ && _) eqn:E; auto. split_tests.
  apply compares_spec in H1.
    generalize (X j). unfold in_side. rewrite sliced_side, H0; auto. simpl in *. lra. }
  replace (applied _ _ _ i) with (eval (Lit 0) x). apply Rplus_0_r.
  rewrite <- (same_spec H), eval_total. apply total_ext. intros k Hk. pose proof (every_spec Forms k Hk) as E.
  cbv beta in E. split_tests. simpl. now rewrite P, field_item, (same_spec H0).
Qed.

Definition isolated (z : zero) (stated : spans) x := length (small z) = n /\ sliced (small z) x /\
  locates (real_box stated) x /\ holds_point (real_box region ++ exactly ps) x /\ is_zero x /\
  length (large z) = n /\ forall y, sliced (large z) y -> is_zero y -> x = y.
Lemma isolates_spec z stated :
  isolates (bounds bits width forms derivatives) (slope_enclosures bits width forms derivatives) values z stated = true
    ->
  exists x, isolated z stated x.
Proof.
  unfold isolates. cbv zeta. destruct (slope_enclosures _ _ _ _ _) as [slope|] eqn:S. 2: now rewrite andb_false_r.
  rewrite !andb_true_iff. intros [[[[[[[Ls Large] Stated] Region] I] Q0] Q1] Rows]. apply Nat.eqb_eq in Ls.
  assert (Ll : length (large z) = n).
  { destruct (lies_in_spec _ Large) as [L _]. unfold spans_of in L. rewrite !map_length in L. lia. }
  apply compares_spec in Q0, Q1. rewrite value_0 in Q0. rewrite value_1 in Q1. simpl in Q0, Q1.
  pose proof (every_spec Rows) as R. cbv beta in R. clear Rows.
  set (lo b j := fst (nth j (real b ++ exactly ps) (0, 0))). set (hi b j := snd (nth j (real b ++ exactly ps) (0, 0))).
  assert (C : contracts (lo (large z)) (hi (large z)) (fun j => value (weight z j)) (value (factor z)) (newton_map z)).
  { split. lra. split.
    - intros j. unfold lo, hi. rewrite sliced_side; auto. destruct (Nat.ltb_spec j n) as [Hj|Hj]; cbn [fst snd].
      + specialize (R j Hj). split_tests. rewrite <- value_sub. exact (compares_spec H1).
      + unfold weight. rewrite (proj2 (Nat.ltb_ge _ _) Hj), value_0. lra.
    - intros d x y D X Y N i. destruct (Nat.lt_ge_cases i n) as [Hi|Hi].
      2: { rewrite !map_beyond; auto. generalize (N i). unfold weight. rewrite (proj2 (Nat.ltb_ge _ _) Hi), value_0.
      lra. }
      unfold newton_map. rewrite (proj2 (Nat.ltb_lt _ _) Hi).
      destruct (slopes_spec _ _ _ _ _ _ S (map_row z i) x y (sliced_inside _ _ X) (sliced_inside _ _ Y)) as [s [Hs ->]].
      specialize (R i Hi). split_tests. set (m := length (large z ++ values)) in *.
      apply Rle_trans with (d * total m (fun j => Rabs (s j) * value (weight z j))).
      + generalize m. intros k. induction k; simpl. rewrite Rabs_R0. lra. eapply Rle_trans. apply Rabs_triang.
        rewrite Rabs_mult. generalize (N k) (Rabs_pos (s k)). clear - IHk. nra.
      + rewrite (Rmult_comm _ d), Rmult_assoc, <- value_mul. apply Rmult_le_compat_l; auto.
        apply (at_least_spec H0). apply around_spec. apply Sum_spec. intros j Hj.
        apply IR.mul_correct. now apply IR.abs_correct, Hs. apply around_spec. }
  destruct (fixed_point _ _ _ _ _ C (lo (small z)) (hi (small z))) with (start := lo (small z)) as [x [X E]].
  - intros x. exact (sliced_in _ _ x Large).
  - intros x X j. generalize (X j). unfold lo, hi. rewrite sliced_side; auto. destruct (Nat.ltb_spec j n) as [Hj|Hj].
    2: now rewrite map_beyond. intros Side. specialize (R j Hj). split_tests.
    destruct (_ && _) eqn:Keeps in H2. 2: now rewrite rests_spec. clear H2. split_tests.
    unfold newton_map. rewrite (proj2 (Nat.ltb_lt _ _) Hj). pose proof (sliced_inside _ _ X).
    split; [apply (at_least_spec H2) | apply (at_least_spec H3)]; try apply around_spec; now apply bounds_spec.
  - intros j. unfold lo, hi. rewrite sliced_side; auto. destruct (Nat.ltb_spec j n) as [Hj|Hj]; cbn [fst snd]. 2: lra.
    specialize (R j Hj). split_tests. apply compares_spec in H. simpl in H. lra.
  - exists x. split; auto. split. exact X. split. exact (proj1 (proj1 (holds_app _ _ _) (sliced_in _ _ _ Stated X))).
    split. exact (sliced_in _ _ _ Region X). split. now apply (fixed_iff_zero z). split; auto.
    intros y Y Z. apply (one_fixed_point _ _ _ _ _ C); auto. exact (sliced_in _ _ _ Large X). now apply fixed_iff_zero.
Qed.

Lemma all_isolated_spec test : (forall z b, test z b = true -> exists x, isolated z b x) ->
  forall zs boxes, all_isolated test zs boxes = true -> exists xs, Forall2 locates (map real_box boxes) xs /\
    NoDup xs /\
  (forall x, In x xs -> exists z b, In z zs /\ isolated z b x) /\ forall z, In z zs -> exists x b, In x xs /\
    isolated z b x.
Proof.
  intros T. induction zs as [|z zs IH]; intros [|b boxes] H; try discriminate.
  { exists []. now repeat constructor. }
  cbn [all_isolated] in H. split_tests. destruct (T _ _ H) as [x X], (IH _ H0) as [xs [F [N [A B]]]].
  exists (x :: xs). repeat split.
  - constructor; auto. apply X.
  - constructor; auto. intros Hx. destruct (A x Hx) as [y [_b [Hy [Ly [Y _]]]]], X as [Lz [Z _]].
    destruct (proj1 (existsb_exists _ _) (all_spec H1 y Hy)) as [j [Hj E]]. apply in_seq in Hj.
    generalize (Y j) (Z j). unfold in_side. rewrite !sliced_side, (proj2 (Nat.ltb_lt j n) (proj2 Hj)); auto.
    apply orb_prop in E. destruct E as [E|E]; apply compares_spec in E; simpl in *; lra.
  - intros y [<-|Hy]. exists z, b. simpl; auto. destruct (A y Hy) as [z' [b' []]]. exists z', b'. simpl; auto.
  - intros y [<-|Hy]. exists x, b. simpl; auto. destruct (B y Hy) as [x' [b' []]]. exists x', b'. simpl; auto.
Qed.
End Values.

Lemma in_region s ps x :
  holds_point (real_box s) (vector ps) -> holds_point (real_box region ++ exactly ps) x ->
    holds_point (real_box (region ++ s)) x.
Proof.
  intros P X. apply holds_app in X. destruct X as [X E]. apply holds_exactly in E.
  unfold real_box. rewrite map_app. apply holds_app. split. exact X. unfold real_box in E. now rewrite E.
Qed.
Theorem by_contraction (complete : bool) boxes outer all_values pieces X ps :
  shows_zeros complete boxes outer all_values pieces = true ->
  (forall x, holds_point (real_box (region ++ ranges)) x -> forall i, (i < n)%nat -> X x i = eval (item ts i) x) ->
  holds_point (real_box ranges) (vector ps) ->
  (if complete then has_exactly else has_zeros) n X (real_box region ++ exactly ps) (map real_box boxes).
Proof.
  unfold shows_zeros. cbv zeta. rewrite !andb_true_iff. intros [[[L Ranges] Forms] H] A P. apply Nat.eqb_eq in L.
  destruct (covers_spec _ (vector ps) _ _ H) as [values [p [V T]]]. intros j. apply (lies_in_spec _ Ranges), P.
  clear H. split_tests. eapply (all_isolated_spec ps) in H; eauto using isolates_spec.
  destruct H as [xs [F [N [Each Every]]]].
  assert (E : forall x, holds_point (real_box region ++ exactly ps) x ->
    vanishes n (X x) <-> vanishes n (field_of ts x)).
  { intros x Hx. apply (in_region _ _ _ P) in Hx. split; intros Z i Hi; generalize (Z i Hi); now rewrite field_item, A.
  }
  assert (Found : forall x, In x xs -> holds_point (real_box region ++ exactly ps) x /\ vanishes n (X x)).
  { intros x Hx. destruct (Each x Hx) as [z [b [_ [_ [_ [_ [R [Z _]]]]]]]]. split; auto. now apply E. }
  destruct complete; exists xs; auto. do 2 (split; auto). intros y. split; auto. intros [Y Z]. apply E in Z; auto.
  destruct (settles_spec _ H0 y (in_region _ _ _ V Y)) as [b [on [k [B [_ K]]]]].
  { apply all_hold_in. intros f Hf. apply in_map_iff in Hf. destruct Hf as [i [<- Hi]]. apply in_seq in Hi.
    simpl. rewrite <- field_item. symmetry. apply Z. lia. }
  unfold is_known in K. destruct (nth_error _ k) as [z|] eqn:Hz; try discriminate.
  destruct (Every z (nth_error_In _ _ Hz)) as [x [s [Hx [_ [_ [_ [_ [_ [Ll U]]]]]]]]]. rewrite <- (U y); auto.
  destruct (lies_in_spec _ K) as [Lb S]. unfold spans_of in Lb. rewrite !map_length in Lb.
  apply holds_app in Y. apply holds_app. unfold locates. rewrite real_length, Ll. split.
  - intros j Hj. apply S. unfold inside, real_box, spans_of in B. rewrite <- (firstn_skipn n b), !map_app in B.
    apply holds_app in B. apply B. rewrite !map_length. lia.
  - unfold real_box in Y. rewrite map_length, L in Y. apply Y.
Qed.
End Zeros.
