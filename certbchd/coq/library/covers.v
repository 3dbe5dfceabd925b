(** Covers: a box is cut up, and in each part the known facts are absurd, or some other test passes. *)

Inductive tree (A : Type) := Cut (j : nat) (q : bigQ) (below above : tree A) | Leaf (a : A).
Arguments Cut {A} j%nat q%bigQ.
Arguments Leaf {A}.
Fixpoint narrowed (b : box) j (f : bigQ * bigQ -> bigQ * bigQ) :=
  match b, j with [], _ => [] | e :: b, O => f e :: b | e :: b, S j => e :: narrowed b j f end.
Fixpoint covers {A} (test : box -> A -> bool) b t : bool :=
  match t with
  | Leaf a => test b a
  | Cut j q l r =>
    if covers test (narrowed b j (fun e => (fst e, q))) l then covers test (narrowed b j (fun e =>
      (q, snd e))) r else false
  end.
Lemma narrowed_side f b : forall j k, side (narrowed b j f) k = side b k \/ k = j /\
  side (narrowed b j f) k = f (side b k).
Proof. unfold side. induction b; intros [|j] [|k]; simpl; auto. destruct (IHb j k) as [|[]]; auto. Qed.
Lemma covers_spec {A} (test : box -> A -> bool) x t : forall b,
  covers test b t = true -> inside b x -> exists part a, inside part x /\ test part a = true.
Proof.
  induction t as [j q l L r R|a]; simpl; intros b H X; eauto. destruct (covers _ _ l) eqn:E; try easy.
  destruct (Rle_dec (x j) (value q)); [apply (L _ E) | apply (R _ H)]; apply inside_spec; intros k;
    generalize (proj1 (inside_spec _ _) X k);
    match goal with |- context [narrowed b j ?f] => destruct (narrowed_side f b j k) as [-> | [-> ->]] end; simpl; lra.
Qed.

Fixpoint fits (b : list (R * R)) (xs : list R) :=
  match b, xs with [], [] => True | e :: b, v :: xs => fst e <= v <= snd e /\ fits b xs | _, _ => False end.
Lemma fits_spec b : forall xs, fits b xs -> holds_point b (vector xs).
Proof. induction b; intros [|v xs] H [|j]; try easy; try (split; apply Rle_refl). apply H. apply (IHb xs), H. Qed.
Lemma pinned {v e : R} : v = e -> e <= v <= e.
Proof. lra. Qed.
Definition faces (s : spans) := flat_map (fun j => let e := nth j s (Lit 0, Lit 0) in
  [Fact AtMost (put (item []) (fst e)) (Var j); Fact AtMost (Var j) (put (item []) (snd e))]) (seq 0 (length s)).
Lemma faces_hold s x : holds_point (real_box s) x -> all_hold (faces s) x.
Proof.
  intros H. apply all_hold_in. intros f Hf. apply in_flat_map in Hf. destruct Hf as [j [_ Hf]].
  generalize (H j). unfold in_side, real_box.
  rewrite (map_nth (fun e => (eval (fst e) origin, eval (snd e) origin)) s (Lit 0, Lit 0)).
  destruct Hf as [<-|[<-|[]]]; simpl; rewrite eval_put; intros []; assumption.
Qed.

(* Absurd: a mixture of facts, which cannot be negative, is enclosed below 0.
   Exact: products of facts and of terms that are not negative sum to 0, though the first is positive. *)
Definition product := (list nat * term)%type.
Inductive leaf (A : Type) :=
  | Absurd (centre : list bigQ) (m : mixture) | Exact (first : product) (others : list product) | Other (a : A).
Arguments Absurd {A}.
Arguments Exact {A}.
Arguments Other {A}.
Definition row (k : nat) (q : bigQ) := (k, q).
(* The first rows are forms of the facts whose numbers are picked. *)
Record evidence (A : Type) :=
  Evidence { root : box; picks : list nat; rows : list term; slopes : list term; parts : tree (leaf A) }.
Arguments Evidence {A}.
Arguments root {A}.
Arguments picks {A}.
Arguments rows {A}.
Arguments slopes {A}.
Arguments parts {A}.

Definition sign_for (strict : bool) := if strict then Less else AtMost.
Definition gives (strict : bool) r := match r with Less => true | Unequal => false | _ => negb strict end.
Lemma gives_spec {strict r} v : gives strict r = true -> related r 0 v -> related (sign_for strict) 0 v.
Proof. destruct strict, r; simpl; try easy; lra. Qed.

Section Covers.
Variable bits : positive.
Section Leaves.
Variables (facts : list fact) (picked : list nat).
Definition pulls strict (e : nat * bigQ) :=
  let r := kind (chosen_fact facts (nth (fst e) picked O)) in
  Nat.ltb (fst e) (length picked) && gives strict r &&
  match r with Equal => true | _ => compares (sign_for strict) 0%bigQ (snd e) end.
Definition absurd m i :=
  forallb (pulls false) m && has_sign (sign_for (negb (existsb (pulls true) m))) (IA.neg i).
Lemma absurd_spec m i v :
  (forall k, (k < length picked)%nat -> related (kind (chosen_fact facts (nth k picked O))) 0 (v k)) ->
  has i (mixed m v) -> absurd m i = true -> False.
Proof.
  intros F I H. unfold absurd in H. split_tests.
  assert (P : forall strict e, pulls strict e = true -> related (sign_for strict) 0 (value (snd e) * v (fst e))).
  { intros strict e E. unfold pulls in E. split_tests. apply Nat.ltb_lt, F in H1.
    destruct (kind _), strict; try easy; try apply compares_spec in H2; rewrite ?value_0 in H2; simpl in *; nra. }
  assert (M : related (sign_for (existsb (pulls true) m)) 0 (mixed m v)).
  { clear I H0. induction m as [|e m IH]; simpl in *. lra. split_tests. specialize (IH H0). apply P in H.
    generalize (P true e). destruct (pulls true e); [intros E; specialize (E eq_refl) | intros _];
      destruct (existsb _ m); simpl in *; lra. }
  generalize (sign_spec H0 _ (IR.neg_correct _ _ I)). destruct (existsb _ m); simpl in *; lra.
Qed.
Definition Product (e : product) := fold_right (fun k => Mul (gap (chosen_fact facts k))) (snd e) (fst e).
Definition signed strict xs (e : product) :=
  forallb (fun k => gives strict (kind (chosen_fact facts k))) (fst e) &&
    has_sign (sign_for strict) (natural bits (snd e) xs).
Lemma signed_spec strict xs x e :
  all_hold facts x -> have xs x -> signed strict xs e = true -> related (sign_for strict) 0 (eval (Product e) x).
Proof.
  destruct e as [ks t]. unfold signed, Product. cbn [fst snd]. intros F X H. split_tests. induction ks as [|k ks IH].
  now apply (sign_spec H0), natural_spec. simpl in H. split_tests. specialize (IH H1).
  generalize (gives_spec _ H (proj1 (holds_gap _ _) (chosen_holds _ _ k F))). destruct strict; simpl in *; nra.
Qed.
Definition exact xs first others := signed true xs first && forallb (signed false xs) others &&
  same (fold_right (fun e => Add (Product e)) (Product first) others) (Lit 0).
Lemma exact_spec xs x first others : all_hold facts x -> have xs x -> exact xs first others = true -> False.
Proof.
  unfold exact. intros F X H. split_tests. apply (Rlt_irrefl 0). change (0 < eval (Lit 0) x).
  rewrite <- (same_spec H0). clear H0. induction others; simpl in *. exact (signed_spec true _ _ _ F X H).
  split_tests. apply Rplus_le_lt_0_compat; auto. exact (signed_spec false _ _ _ F X H0).
Qed.
End Leaves.

Definition settles {A} (other : box -> (list bigQ -> mixture -> IA.type) -> A -> bool) s given (e : evidence A) :=
  let facts := given ++ faces s in
  let on := bounds bits (length s) (rows e) (slopes e) in
  lies_in bits s (spans_of (root e)) &&
  every (length (picks e)) (fun k => same (gap (chosen_fact facts (nth k (picks e) O))) (item (rows e) k)) &&
  covers (fun b l =>
    match l with
    | Absurd centre m => absurd facts (picks e) m (on b centre m)
    | Exact first others => exact facts (sides bits b) first others
    | Other a => other b (on b) a
    end) (root e) (parts e).
Lemma settles_spec {A other s given} {e : evidence A} : settles other s given e = true ->
  forall x, holds_point (real_box s) x -> all_hold given x ->
  exists b on a, inside b x /\ (forall c m, has (on c m) (mixed m (row_values (rows e) x))) /\ other b on a = true.
Proof.
  unfold settles. intros H x X G. split_tests.
  assert (F : all_hold (given ++ faces s) x).
  { apply faces_hold in X. rewrite all_hold_in in *. intros f Hf. apply in_app_or in Hf. destruct Hf; auto. }
  destruct (covers_spec _ x _ _ H0) as [b [l [B T]]]. intros j. apply (lies_in_spec _ H), X.
  destruct l as [c m|first others|a].
  - exfalso. apply (absurd_spec _ _ _ _ (row_values (rows e) x)) in T; auto using bounds_spec.
    intros k Hk. unfold row_values. rewrite <- (same_spec (every_spec H1 k Hk)). now apply holds_gap, chosen_holds.
  - destruct (exact_spec _ _ x _ _ F (sides_spec _ _ _ B) T).
  - do 3 eexists. split. exact B. split. 2: exact T. auto using bounds_spec.
Qed.

Definition implies s given goal := forall x, holds_point (real_box s) x -> all_hold given x -> holds goal x.
Lemma by_cover s given goal (e : evidence unit) :
  settles (fun _ _ _ => false) s (negated goal :: given) e = true -> implies s given goal.
Proof.
  intros H x X G. apply NNPP. intros N. apply holds_negated in N.
  now destruct (settles_spec H x X (conj N G)) as [? [? [? [_ [_ ?]]]]].
Qed.
End Covers.
